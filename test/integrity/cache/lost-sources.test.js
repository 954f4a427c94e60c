const mongoose = require('mongoose');
const { PermissionsError } = require('modeldef');
const { useDatabase } = require('../../support/database');
const { defineModels, errorOf, json, ref } = require('../../support/models');

useDatabase();

const copyOf = (path, type = 'Boolean') => ({ type, path, sync: true, readAccess: 'all' });
const IS_OPEN = { isPrivate: { $ne: true } };

function define(where, cached = copyOf('project.isPrivate')) {
  return defineModels({
    Org: { attributes: { isPrivate: 'Boolean' } },
    Project: {
      attributes: { isPrivate: 'Boolean', org: ref('Org') },
      cache: { orgIsPrivate: copyOf('org.isPrivate') },
    },
    Task: {
      attributes: { project: ref('Project'), projects: [ref('Project')], title: 'String' },
      cache: { isPrivate: cached },
      access: { read: [{ where }, 'admin'], create: { where } },
    },
  });
}

/** How many rows anyone can read, live or deleted, on which memory and the server must agree. */
async function readable(Task) {
  const tasks = Task.as({});
  const count = await tasks.countDocumentsWithDeleted();
  for (const rows of [await Task.findWithDeleted(), await Task.findWithDeleted().lean()])
    expect(rows.filter((row) => tasks.can('read', row))).toHaveLength(count);
  return count;
}

it.each([[IS_OPEN], [{ $nor: [{ isPrivate: true }] }], [{ isPrivate: { $in: [false, null] } }]])(
  'meets no %j while the source is deleted or gone',
  async (where) => {
    const { Project, Task } = define(where);
    const project = await Project.create({ isPrivate: true });
    const [live, deleted] = await Task.create([{ project }, { project }]);
    await deleted.delete();
    await project.delete();
    expect(await readable(Task)).toBe(0);
    expect(
      Object.keys(json(await Task.as({ scope: 'admin' }).findById(live.id))).join(),
    ).not.toMatch(/isPrivate/);

    await project.restore();
    await Project.updateOne({}, { $unset: { isPrivate: 1 } });
    expect(await readable(Task)).toBe(2);
    await Project.destroyMany({});
    expect(await readable(Task)).toBe(0);
    await Task.updateOne({ _id: live.id }, { $unset: { project: 1 } });
    expect(await readable(Task)).toBe(1);
  },
);

it('shuts a deleted row when its source changes', async () => {
  const { Project, Task } = define({ isPrivate: false });
  const project = await Project.create({ isPrivate: false });
  await (await Task.create({ project })).delete();
  expect(await readable(Task)).toBe(1);
  await project.set({ isPrivate: true }).save();
  expect(await readable(Task)).toBe(0);
});

it.each(['project.org.isPrivate', 'project.orgIsPrivate'])(
  'follows %s to its end',
  async (path) => {
    const { Org, Project, Task } = define(IS_OPEN, copyOf(path));
    const org = await Org.create({ isPrivate: true });
    await Task.create({ project: await Project.create({ org }) });
    await org.delete();
    expect(await readable(Task)).toBe(0);
    await Project.updateOne({}, { org: await Org.create({}) });
    expect(await readable(Task)).toBe(1);
  },
);

it('stays shut when one of several sources goes', async () => {
  const { Project, Task } = define(IS_OPEN, copyOf('projects.isPrivate', ['Boolean']));
  const projects = await Project.create([{ isPrivate: true }, { isPrivate: false }]);
  await Task.create({ projects });
  await projects[0].delete();
  expect(await readable(Task)).toBe(0);
});

it('tests a new row whose source is gone, and marks older rows in syncCacheFields', async () => {
  const { Project, Task } = define(IS_OPEN);
  const project = new mongoose.Types.ObjectId();
  expect(await errorOf(() => Task.as({}).create({ project }))).toBeInstanceOf(PermissionsError);
  const open = await Task.as({}).create({ project: await Project.create({}) });
  await open.set({ title: 'x' }).save();
  expect(await errorOf(() => open.set({ project }).save())).toBeInstanceOf(PermissionsError);

  await Task.insertMany([{ project }]);
  await Task.collection.insertMany([false, true].map((deleted) => ({ project, deleted })));
  await Task.syncCacheFields();
  expect(await readable(Task)).toBe(1);
});

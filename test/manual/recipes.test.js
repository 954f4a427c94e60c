// The recipes of docs/multi-tenant.md are parts of definitions. Here they are put together and used.
const mongoose = require('mongoose');
const { useConnections } = require('../support/database');
const { defineModels, ref } = require('../support/models');
const { blocksOf } = require('./support');

const connect = useConnections();

const [team, tenant, seats, byRole, staff, uniqueName, fallback, copy] = blocksOf(
  'docs/multi-tenant.md',
)
  .filter(({ language }) => language === 'jsonc')
  .map(({ code }) => JSON.parse(`{${code}}`));

const rules = { tenant: { where: { team: { $context: 'authUser.team' } } } };
const load = async (definitions) =>
  defineModels(definitions, { connection: await connect(), rules, checkReferences: true });

it('keeps names, links, copies and fallbacks within a tenant', async () => {
  const named = { attributes: { ...team, name: 'String' }, ...tenant };
  const { Team, Project, Category, Post } = await load({
    Team: { attributes: {} },
    Project: { ...named, access: { ...tenant.access, ...staff.access } },
    Category: { ...named, ...uniqueName, ...fallback },
    Post: {
      attributes: { ...team, project: ref('Project'), category: ref('Category') },
      ...tenant,
      ...copy,
    },
  });
  const [red, blue] = (await Team.create([{}, {}])).map(({ id }) => ({ authUser: { team: id } }));
  const project = await Project.as(red).create({ name: 'Kiln' });
  const category = await Category.as(red).create({ name: 'News' });
  await Category.as(blue).create({ name: 'News' });
  await expect(Category.as(red).create({ name: 'News' })).rejects.toThrow('already exists');

  const links = { project: project.id, category: category.id };
  await expect(Post.as(blue).create(links)).rejects.toThrow('must refer to');
  const post = await Post.as(red).create(links);
  await category.delete();
  expect(await Post.as(red).findById(post.id).include('category').serialize()).toMatchObject({
    projectName: 'Kiln',
    category: { name: 'Other', team: red.authUser.team },
  });

  expect(await Project.as({ ...blue, scopes: ['support'] }).countDocuments()).toBe(1);
  const mayDelete = (caller) =>
    Project.as({ ...caller, scopes: ['manager'] }).can('delete', project);
  expect([red, blue].map(mayDelete)).toEqual([true, false]);
});

it('gives a user a role in each project', async () => {
  const { Project, Seat, Task } = await load({
    User: { attributes: {} },
    Project: { attributes: seats },
    Seat: { attributes: { project: ref('Project'), user: ref('User'), role: 'String' } },
    Task: { attributes: { project: ref('Project') }, ...byRole },
  });
  const [admin, member, stranger] = [1, 2, 3].map(() => new mongoose.Types.ObjectId());
  const project = await Project.create({});
  await Seat.create([
    { project, user: admin, role: 'admin' },
    { project, user: member },
  ]);
  const task = await Task.create({ project });
  const allowed = async (id) => {
    const tasks = await Task.as({ authUser: { id } }).resolve();
    return ['read', 'delete'].filter((action) => tasks.can(action, task));
  };
  expect(await Promise.all([admin, member, stranger].map(allowed))).toEqual([
    ['read', 'delete'],
    ['read'],
    [],
  ]);
});

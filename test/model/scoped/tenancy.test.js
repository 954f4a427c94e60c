const { useDatabase } = require('../../support/database');
const { defineModel, json, ref } = require('../../support/models');

useDatabase();

const [OURS, THEIRS] = ['a', 'b'].map((letter) => letter.repeat(24));
const inTeam = { where: { team: { $context: 'authUser.team' } } };
const states = { initial: 'open', actions: { close: { from: ['open'], to: 'done' } } };
const Task = defineModel(
  {
    attributes: {
      team: ref('Team'),
      title: 'String',
      budget: { type: 'Number', createAccess: inTeam },
      status: { type: 'String', states },
    },
    search: { sort: { field: 'createdAt', order: 'desc' } },
    access: {
      read: inTeam,
      create: inTeam,
      update: { where: { ...inTeam.where, status: 'open' } },
      delete: inTeam,
    },
  },
  { queryGuard: { mode: 'throw' } },
);
const tasks = Task.as({ authUser: { id: OURS, team: OURS } });

test('nothing can be done with a row that was not found', async () => {
  const missing = await tasks.findById((await Task.create({ team: THEIRS })).id);
  expect(tasks.can('update', missing)).toBe(false);
  expect(tasks.permissions(missing)).toMatchObject({ read: [], write: [], delete: false });
});

test('rules read a body or a serialized row as they would the stored one', async () => {
  expect([OURS, THEIRS].map((team) => tasks.can('create', { team }))).toEqual([true, false]);
  const rows = await Task.create([{ team: OURS }, { team: THEIRS }]);
  expect(rows.map((row) => tasks.can('update', json(row)))).toEqual([true, false]);
  const create = (team) => tasks.getCreateValidation().validate({ team, budget: 1 });
  await expect(create(OURS)).resolves.toEqual({ team: OURS, budget: 1 });
  await expect(create(THEIRS)).rejects.toThrow('Unknown field "budget".');
});

test("a tenant's default page has an index", async () => {
  await expect(tasks.search({})).resolves.toHaveProperty('meta.total');
  const ByName = defineModel({ attributes: { team: 'String' }, access: { read: inTeam } });
  expect(ByName.checkQuery({ team: 'a' }, { sort: { _id: 1 } })).toMatchObject({
    scan: 'index',
    sort: 'index',
  });
});

test('a new row may name the initial state, and no other', async () => {
  const fields = { team: OURS, title: 'once', status: 'open' };
  expect((await tasks.findOrCreate(fields)).$locals.created).toBe(true);
  const options = { upsert: true, setDefaultsOnInsert: true };
  const upsert = (status) =>
    tasks.updateOne({ ...fields, title: status, status }, { budget: 1 }, options);
  expect(await upsert('open')).toMatchObject({ upsertedCount: 1 });
  await expect(upsert('done')).rejects.toThrow('Unknown field "status".');
  await expect(tasks.create({ team: OURS, status: 'done' })).rejects.toThrow('Unknown field');
});

test('those who lose a race for a transition are told so, though the rule reads the state', async () => {
  const { id } = await tasks.create({ team: OURS });
  const copies = await Promise.all([1, 2, 3].map(() => tasks.findById(id)));
  const outcomes = await Promise.allSettled(copies.map((task) => task.transition('close')));
  const names = outcomes.map(({ reason }) => reason?.name ?? 'Won');
  expect(names.sort()).toEqual(['TransitionError', 'TransitionError', 'Won']);
});

test.each(['findOrCreate', 'upsert'])('%s takes `guard: false`', async (method) => {
  const call = (options) => Task[method]({ title: method }, undefined, options);
  await expect(call()).rejects.toHaveProperty('name', 'QueryGuardError');
  await expect(call({ guard: false })).resolves.toHaveProperty('title', method);
});

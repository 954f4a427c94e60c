// A multi-tenant application, and its data for a caller who is Ann of the red team.
const { defineModels, ref } = require('./models');

const idOf = (n) => n.toString(16).padStart(24, '0');
const [ANN, BOB, EVE] = [idOf(1), idOf(2), idOf(3)];

const inTeam = { where: { team: { $context: 'authUser.team' } } };
const hidden = (type) => ({ type, readAccess: 'admin', writeAccess: 'admin' });

const DEFINITIONS = {
  User: {
    attributes: {
      team: 'String',
      name: 'String',
      salary: { type: 'Number', readAccess: 'self' },
      tasks: { type: 'Virtual', ref: 'Task', foreignField: 'owner' },
      taskCount: { type: 'Virtual', ref: 'Task', foreignField: 'owner', count: true },
      reviews: { type: 'Virtual', ref: 'Task', foreignField: 'reviewer' },
    },
    access: { read: inTeam },
  },
  Task: {
    attributes: {
      team: 'String',
      title: 'String',
      points: 'Number',
      owner: ref('User'),
      helpers: [ref('User')],
      reviewer: ref('User', { readAccess: 'admin' }),
      note: { type: 'String', readAccess: 'owner', writeAccess: 'owner' },
      secret: hidden('String'),
      score: hidden('Number'),
      seenAt: hidden('Date'),
      flags: hidden(['String']),
      origin: { type: 'String', createAccess: 'all', updateAccess: 'none' },
      billing: { plan: 'String', card: hidden('String') },
      steps: [{ text: 'String', cost: hidden('Number') }],
    },
    cache: {
      ownerSalary: { type: 'Number', path: 'owner.salary' },
      ownerName: { type: 'String', path: 'owner.name' },
    },
    search: { fields: ['title', 'note', 'secret'] },
    access: {
      read: inTeam,
      create: inTeam,
      update: { where: { ...inTeam.where, points: { $lt: 100 } } },
      delete: 'owner',
    },
  },
};

/** The two variants differ only in what Ann may not read. */
async function seedTenants(connection, variant = 0) {
  const { User, Task } = defineModels(DEFINITIONS, { connection });
  const either = (...values) => values[variant];
  const stamps = { createdAt: new Date(0), updatedAt: new Date(0) };
  await User.insertMany([
    { _id: ANN, team: 'red', name: 'Ann', salary: 5, ...stamps },
    { _id: BOB, team: 'red', name: 'Bob', salary: either(1, 9), ...stamps },
    { _id: EVE, team: 'blue', name: either('Eve', 'Abe'), salary: either(7, 2), ...stamps },
  ]);
  const secrets = (n) => ({
    secret: either(`x${n}`, n % 2 ? undefined : `y${9 - n}`),
    score: either(n, 9 - n),
    flags: either(['x'], []),
    reviewer: either(ANN, BOB),
    billing: { plan: n === 1 ? 'free' : undefined, card: either('x', undefined) },
    steps: [{ _id: idOf(100 + n), text: 's', cost: either(n, undefined) }],
  });
  await Task.insertMany(
    [
      { team: 'red', title: 'mine', points: 1, owner: ANN, helpers: [BOB, EVE], note: 'x own' },
      { team: 'red', title: 'bobs', points: 2, owner: BOB, note: either('x', 'y') },
      { team: 'red', title: 'locked', points: 100, owner: EVE, note: either(undefined, 'x') },
      {
        team: 'blue',
        title: either('x theirs', 'y theirs'),
        points: either(3, 50),
        owner: either(ANN, EVE),
      },
      ...either(
        [],
        [
          { team: 'green', title: 'x extra', points: 1, owner: BOB },
          { title: 'x no team', owner: ANN },
        ],
      ),
    ].map((task, i) => ({ _id: idOf(11 + i), ...secrets(i + 1), ...task, ...stamps })),
  );
  const context = { authUser: { id: ANN, team: 'red' } };
  return { User, Task, context, users: User.as(context), tasks: Task.as(context) };
}

const TASKS = {
  mine: idOf(11),
  bobs: idOf(12),
  locked: idOf(13),
  theirs: idOf(14),
  unknown: idOf(15),
};

module.exports = { ANN, BOB, EVE, TASKS, seedTenants };

const mongoose = require('mongoose');
const { useDatabase } = require('../../support/database');
const { defineModels, json, ref } = require('../../support/models');
const { ANN, BOB, TASKS, seedTenants } = require('../../support/tenants');

useDatabase();

let Task, tasks, rows;
const snapshot = () => Task.collection.find().sort({ _id: 1 }).toArray();

beforeAll(async () => {
  ({ Task, tasks } = await seedTenants(mongoose.connection));
  rows = await snapshot();
});

afterEach(async () => {
  await Task.collection.deleteMany({});
  await Task.collection.insertMany(rows);
});

/** The write must throw a PermissionsError or, if `mayMiss`, reach nothing. */
async function expectRefusal(write, { mayMiss = false } = {}) {
  const before = await snapshot();
  const outcome = await Promise.resolve()
    .then(write)
    .then(
      () => 'missed',
      ({ name, message }) => (name === 'PermissionsError' ? name : message),
    );
  expect(mayMiss ? ['missed', 'PermissionsError'] : ['PermissionsError']).toContain(outcome);
  expect(await snapshot()).toEqual(before);
}

const UPDATERS = {
  updateOne: (id, update, options) => tasks.updateOne({ _id: id }, update, options),
  updateMany: (id, update, options) => tasks.updateMany({ _id: id }, update, options),
  findOneAndUpdate: (id, update, options) => tasks.findOneAndUpdate({ _id: id }, update, options),
  findByIdAndUpdate: (id, update, options) => tasks.findByIdAndUpdate(id, update, options),
  'a chained update': (id, update, options) =>
    tasks.find({ _id: id }).updateOne({}, update, options),
  'doc.updateOne': async (id, update, options) =>
    (await tasks.findById(id))?.updateOne(update, options),
};

const FORBIDDEN_FIELD = [
  { secret: 'y' },
  { $set: { secret: 'x1' } },
  { $unset: { secret: 1 } },
  { $inc: { score: 1 } },
  { $mul: { score: 2 } },
  { $min: { score: 0 } },
  { $max: { score: 99 } },
  { $bit: { score: { or: 4 } } },
  { $currentDate: { seenAt: true } },
  { $rename: { secret: 'title' } },
  { $rename: { title: 'secret' } },
  { $rename: { reviewer: 'owner' } },
  { $push: { flags: 'y' } },
  { $addToSet: { flags: { $each: ['y'] } } },
  { $pull: { flags: 'x' } },
  { $pullAll: { flags: ['x'] } },
  { $pop: { flags: 1 } },
  { $set: { 'flags.0': 'y' } },
  { $set: { 'billing.card': 'y' } },
  { $set: { billing: { plan: 'pro' } } },
  { $unset: { billing: 1 } },
  { $set: { steps: [] } },
  { $set: { 'steps.0': { text: 'y' } } },
  { $set: { 'steps.$[].cost': 0 } },
  { $push: { steps: { text: 'y', cost: 0 } } },
  { $push: { steps: { $each: [], $sort: { cost: 1 } } } },
  { $pull: { steps: { cost: 1 } } },
  { $set: { origin: 'y' } },
  { $set: { ownerName: 'y' } },
  { $set: { deleted: true } },
  { $set: { updatedAt: new Date(1) } },
];

const ALLOWED = [
  { title: 'y' },
  { $unset: { title: 1 } },
  { $inc: { points: -1 } },
  { $mul: { points: 0 } },
  { $min: { points: 0 } },
  { $max: { points: 99 } },
  { $rename: { title: 'billing.plan' } },
  { $push: { steps: { text: 'y' } } },
  { $addToSet: { helpers: ANN } },
  { $pull: { steps: { text: 's' } } },
  { $pop: { steps: 1 } },
  { $set: { 'steps.$[].text': 'y' } },
];

const OUT_OF_THE_RULE = [
  { team: 'blue' },
  { $unset: { team: 1 } },
  { $rename: { title: 'team' } },
  { $rename: { team: 'title' } },
  { $min: { team: 'blue' } },
  { $max: { team: 'yellow' } },
  { $inc: { points: 99 } },
  { $mul: { points: 100 } },
  { $bit: { points: { or: 128 } } },
];

describe.each(Object.entries(UPDATERS))('%s', (name, update) => {
  const isMany = name === 'updateMany';

  it('refuses a forbidden field, by any operator', async () => {
    for (const change of FORBIDDEN_FIELD) await expectRefusal(() => update(TASKS.mine, change));
    await expectRefusal(() =>
      update(TASKS.mine, { 'steps.$[s].text': 'y' }, { arrayFilters: [{ 's.cost': 1 }] }),
    );
    await expectRefusal(() => update(TASKS.bobs, { note: 'y' }), { mayMiss: isMany });
  });

  it('refuses a forbidden row, and does not find a hidden one', async () => {
    for (const change of ALLOWED) {
      await expectRefusal(() => update(TASKS.locked, change), { mayMiss: isMany });
      await expectRefusal(() => update(TASKS.theirs, change), { mayMiss: true });
    }
  });

  it('refuses to move a row out of the rule', async () => {
    for (const change of OUT_OF_THE_RULE) await expectRefusal(() => update(TASKS.mine, change));
  });

  it('writes what is allowed', async () => {
    for (const change of [...ALLOWED, { note: 'y' }, { team: 'red' }]) {
      await Task.collection.replaceOne({ _id: rows[0]._id }, rows[0]);
      await update(TASKS.mine, change);
      expect([change, (await snapshot())[0].updatedAt]).not.toEqual([change, rows[0].updatedAt]);
    }
  });
});

it('lets updateMany and deleteMany reach the permitted rows only', async () => {
  expect((await tasks.updateMany({}, { $inc: { points: 1 } })).modifiedCount).toBe(2);
  expect((await tasks.updateMany({}, { note: 'y' })).modifiedCount).toBe(1);
  await expectRefusal(() => tasks.updateMany({}, { $inc: { points: 97 } }));
  expect((await tasks.deleteMany({})).deletedCount).toBe(1);
});

const CREATORS = {
  create: (fields) => tasks.create(fields),
  'create of several': (fields) => tasks.create([{ team: 'red' }, fields]),
  insertMany: (fields) => tasks.insertMany([{ team: 'red' }, fields]),
  upsert: (fields) => tasks.upsert({ title: 'new' }, fields),
  findOrCreate: (fields) => tasks.findOrCreate({ title: 'new' }, fields),
  'updateOne with upsert': (fields) => tasks.updateOne({ title: 'new' }, fields, { upsert: true }),
  $setOnInsert: (fields) =>
    tasks.findOneAndUpdate({ title: 'new' }, { $setOnInsert: fields }, { upsert: true }),
  "an upsert's filter": (fields) =>
    tasks.updateMany({ ...fields, title: 'new' }, { points: 1 }, { upsert: true }),
};

describe.each(Object.entries(CREATORS))('%s', (name, create) => {
  it.each([
    { team: 'blue' },
    { points: 2 },
    { team: 'red', secret: 'y' },
    { team: 'red', billing: { card: 'y' } },
    { team: 'red', 'billing.card': 'y' },
    { team: 'red', steps: [{ cost: 1 }] },
    { team: 'red', owner: BOB, note: 'y' },
    { team: 'red', deleted: true },
  ])('refuses %j', (fields) => expectRefusal(() => create(fields)));

  it('stores what is allowed, a write-once field too', async () => {
    await create({ team: 'red', owner: ANN, note: 'y', origin: name });
    expect(await Task.countDocuments({ origin: name, note: 'y', ownerName: 'Ann' })).toBe(1);
  });
});

it('never lets an upsert reach a hidden row', async () => {
  await tasks.updateOne({ title: 'x theirs' }, { team: 'red' }, { upsert: true });
  expect(await Task.distinct('team', { title: 'x theirs' })).toEqual(['blue', 'red']);
  await expectRefusal(() => tasks.updateOne({ title: 'locked' }, { title: 'y' }, { upsert: true }));
  await expectRefusal(() => tasks.upsert({ title: 'locked' }, { title: 'y' }));
});

describe.each(['deleteOne', 'deleteMany', 'findOneAndDelete', 'restoreOne', 'restoreMany'])(
  '%s',
  (method) => {
    const deleted = method.startsWith('restore');
    beforeEach(() => Task.collection.updateMany({}, { $set: { deleted } }));

    it('needs the delete rule', async () => {
      await expectRefusal(() => tasks[method]({ _id: TASKS.bobs }), {
        mayMiss: method.endsWith('Many'),
      });
      await expectRefusal(() => tasks[method]({ _id: TASKS.theirs }), { mayMiss: true });
      await expectRefusal(() => tasks[method]({ secret: 'x1' }));
      await tasks[method]({ _id: TASKS.mine });
      expect((await snapshot())[0].deleted).toBe(!deleted);
    });
  },
);

describe('a document', () => {
  const change = async (id, edit) => {
    const task = await tasks.findById(id);
    edit(task);
    return task.save();
  };

  it.each([
    ['a forbidden field', (task) => task.assign({ secret: 'y' })],
    ['a right guess of a hidden field', (task) => task.assign({ secret: 'x1' })],
    ['a write-once field', (task) => (task.origin = 'y')],
    ['an increment', (task) => task.$inc('score', 1)],
    ['a guarded array', (task) => task.flags.push('y')],
    ['a replaced parent', (task) => task.assign({ billing: { plan: 'pro' } })],
    ['an unset parent', (task) => task.assign({ billing: null })],
    ['a field of a subdocument', (task) => (task.steps[0].cost = 0)],
    ['a new subdocument', (task) => task.steps.push({ cost: 0 })],
    [
      'a replaced subdocument',
      (task) => task.assign({ steps: [{ id: task.steps[0].id, text: 'y' }] }),
    ],
    [
      'a copied subdocument',
      (task) => task.set('steps', [task.steps[0].toObject(), task.steps[0].toObject()]),
    ],
    ['an overwrite', (task) => task.overwrite({ team: 'red', points: 1 })],
    ['the deletion flag', (task) => (task.deleted = true)],
    ['another tenant', (task) => (task.team = 'blue')],
    ['an increment out of the rule', (task) => task.$inc('points', 99)],
  ])('is not saved with %s', (_name, edit) => expectRefusal(() => change(TASKS.mine, edit)));

  it('is not saved, deleted or restored where the row rule forbids it', async () => {
    await expectRefusal(() => change(TASKS.locked, (task) => (task.points = 1)));
    await expectRefusal(() => change(TASKS.bobs, (task) => task.assign({ owner: ANN, note: 'y' })));
    await expectRefusal(async () => (await tasks.findById(TASKS.bobs)).set('owner', ANN).delete());
    await Task.deleteOne({ _id: TASKS.bobs });
    await expectRefusal(async () => (await tasks.findByIdDeleted(TASKS.bobs)).restore());
  });

  it('is saved, deleted and restored where that is allowed', async () => {
    const task = await change(TASKS.mine, (doc) =>
      doc.assign({ title: 'y', 'billing.plan': 'pro', points: 5 }).steps.push({ text: 'y' }),
    );
    await task.delete();
    await task.restore();
    expect((await snapshot())[0]).toMatchObject({
      title: 'y',
      deleted: false,
      billing: { plan: 'pro', card: 'x' },
      steps: [{ cost: 1 }, { text: 'y' }],
    });
  });

  it('takes back what its caller was shown, through the bound validation', async () => {
    const task = await tasks.findById(TASKS.mine);
    const body = {
      ...json(task),
      billing: { plan: 'pro' },
      steps: [{ text: 'new' }, { ...json(task.steps[0]), text: 'y' }],
    };
    await task
      .assign(
        await tasks.getUpdateValidation().validate(body, { document: task, scopes: ['admin'] }),
      )
      .save();
    expect((await snapshot())[0]).toMatchObject({
      billing: { plan: 'pro', card: 'x' },
      steps: [{ text: 'new' }, { text: 'y', cost: 1 }],
    });
  });

  it('that was included obeys its own rules', async () => {
    const user = (await tasks.findById(TASKS.mine).include('owner.tasks')).owner;
    await expectRefusal(() => user.tasks[0].set('secret', 'y').save());
  });
});

describe('when the row changes between the check and the write', () => {
  let Note, meanwhile;
  beforeAll(() => {
    const interrupt = (schema) => schema.pre('save', () => meanwhile());
    const access = { update: ['owner', { where: { isShared: true } }], delete: 'owner' };
    const attributes = {
      text: 'String',
      isShared: 'Boolean',
      owner: ref('Note'),
      editedBy: { type: 'String', writeAccess: 'none' },
    };
    const stamp = (schema) =>
      interrupt(schema).pre('save', function () {
        this.editedBy = 'a hook';
      });
    ({ Note } = defineModels({ Note: { attributes, access } }, { extend: { Note: stamp } }));
  });

  async function load(change) {
    const [{ _id }] = await Note.insertMany([{ owner: ANN, isShared: true, text: 'old' }]);
    meanwhile = () => Note.updateOne({ _id }, change);
    return Note.as({ authUser: { id: ANN } }).findById(_id);
  }

  it('does not write a row that has changed owner', async () => {
    for (const write of [(note) => note.set('text', 'new').save(), (note) => note.delete()]) {
      const note = await load({ owner: BOB, isShared: false });
      await expect(write(note)).rejects.toMatchObject({ name: 'PermissionsError' });
      expect(await Note.findById(note.id)).toMatchObject({ text: 'old' });
    }
  });

  it('does not let two changes take a row out of the rule together', async () => {
    const note = await load({ owner: BOB });
    await expect(note.set('isShared', false).save()).rejects.toThrow();
    expect((await Note.findById(note.id)).isShared).toBe(true);
  });

  it('lets hooks, which are trusted, write guarded fields', async () => {
    const note = await load({ isShared: true });
    expect(await note.set('text', 'new').save()).toMatchObject({ editedBy: 'a hook' });
  });
});

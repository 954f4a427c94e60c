const mongoose = require('mongoose');
const { useDatabase } = require('../../support/database');
const { defineModel } = require('../../support/models');

useDatabase();

const hidden = (type, options) => ({ type, readAccess: 'admin', writeAccess: 'admin', ...options });
const refusal = { name: 'PermissionsError' };
const storedRow = (Model) => Model.collection.findOne();

describe('a guarded value in a Map', () => {
  it.each([
    [{ type: 'Map', of: { text: 'String', pin: hidden('String') } }, { a: { pin: '1' } }],
    [{ type: 'Map', of: hidden('String') }, { a: '1' }],
  ])('is neither read nor replaced through the whole: %j', async (cards, value) => {
    const Wallet = defineModel({ attributes: { cards } });
    await Wallet.create({ cards: value });
    const wallets = Wallet.as({});
    await expect(wallets.distinct('cards')).rejects.toMatchObject(refusal);
    await expect(wallets.exists({ cards: value })).rejects.toMatchObject(refusal);
    await expect(wallets.find().sort('cards')).rejects.toThrow('Unknown sort field');
    await expect(wallets.updateOne({}, { cards: {} })).rejects.toMatchObject(refusal);
    expect(await Wallet.as({ scope: 'admin' }).distinct('cards')).toMatchObject([value]);
  });
});

it.each([
  ['a tuple', ['Number', hidden('Number')], [1, 2], [1, 3]],
  ['a Map', { type: 'Map', of: hidden('Number') }, { a: 1 }, {}],
])('binds %s by the rules of its values', async (_name, pair, value, other) => {
  const Lock = defineModel({ attributes: { pair } });
  await Lock.create({ pair: value });
  const lock = await Lock.as({}).findOne();
  expect(lock.toJSON()).not.toHaveProperty('pair');
  await expect(lock.set({ pair: other }).save()).rejects.toMatchObject(refusal);
  await expect(Lock.as({}).create({ pair: value })).rejects.toMatchObject(refusal);
});

describe('a guarded field with a default', () => {
  const part = { text: 'String', level: hidden('Number', { default: 1 }) };
  const attributes = {
    name: 'String',
    meta: { ...part, at: hidden('Date', { default: 'now' }) },
    steps: [{ ...part, at: hidden('Date', { default: 'now' }) }],
  };

  it('cannot be given inside its parent when a row is made', async () => {
    const tasks = defineModel({ attributes }).as({});
    const upsert = (meta) => tasks.upsert({ name: 'a' }, { meta });
    await expect(upsert({ at: new Date(5) })).rejects.toMatchObject(refusal);
    expect((await upsert({ text: 'x' })).meta.at).toBeInstanceOf(Date);
    await tasks
      .build({ steps: [{}] })
      .$clone()
      .save();
    expect(await tasks.countDocuments()).toBe(2);
  });

  it('does not stand in the way of a change to an old row that lacks it', async () => {
    const Task = defineModel({ attributes });
    const steps = ['a', 'b'].map((text) => ({ _id: new mongoose.Types.ObjectId(), text }));
    await Task.collection.insertOne({ deleted: false, steps });
    const tasks = Task.as({});
    const task = await tasks.findOne();
    const body = { meta: { text: 'new' }, steps: task.toJSON().steps.slice(1) };
    await task.assign(await tasks.getUpdateValidation().validate(body, { document: task })).save();
    expect(await storedRow(Task)).toMatchObject({ meta: { text: 'new' }, steps: [{ text: 'b' }] });
  });
});

describe('an array with guarded fields in its elements', () => {
  let Task, tasks;
  beforeEach(async () => {
    Task = defineModel({ attributes: { steps: [{ text: 'String', cost: hidden('Number') }] } });
    await Task.create({ steps: [{ text: 'a', cost: 5 }] });
    tasks = Task.as({});
  });

  it('takes pushes from several documents, partly selected ones too', async () => {
    const docs = [await tasks.findOne(), await tasks.findOne().select('steps.text')];
    for (const doc of docs) doc.steps.push({ text: 'b' });
    await Promise.all(docs.map((doc) => doc.save()));
    expect((await storedRow(Task)).steps).toMatchObject([
      { cost: 5 },
      { text: 'b' },
      { text: 'b' },
    ]);
  });

  it.each([
    ['a pushed value', ({ steps }) => steps.push({ cost: 1 })],
    ['a pushed copy of an element', ({ steps }) => steps.push(steps[0])],
    ['a change beside a push', ({ steps }) => steps.push({}) && steps[0].set('cost', 1)],
    ['a right guess', (task) => task.assign({ 'steps.0.cost': 5 })],
  ])('refuses %s', async (_name, edit) => {
    const task = await tasks.findOne();
    edit(task);
    await expect(task.save()).rejects.toMatchObject(refusal);
  });
});

it("does not show a row under the caller's own id", async () => {
  const User = defineModel({ attributes: { token: { type: 'String', readAccess: 'self' } } });
  const [ann, bob] = await User.create([{}, { token: 'secret' }]);
  const user = await User.as({ authUser: ann }).findById(bob.id);
  await expect(user.assign({ _id: ann.id }).save()).rejects.toMatchObject(refusal);
});

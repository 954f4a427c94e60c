const { inspect } = require('node:util');
const mongoose = require('mongoose');
const { ImplementationError } = require('modeldef');
const { commandsOf, useDatabase } = require('../../support/database');
const { defineModel, errorOf } = require('../../support/models');
const { HASH, given, hashed, storedOf, weakHashOf } = require('./support');

useDatabase();

const PLAIN = 'correct horse';
const password = PLAIN;
const upsert = { upsert: true };
const pipeline = { updatePipeline: true };
const User = defineModel({
  attributes: {
    name: 'String',
    password: hashed({ minLength: 8, maxLength: 20, match: '^[a-z ]+$' }),
    keys: [{ label: 'String', secret: hashed({ maxLength: 20 }) }],
    login: { type: 'Object', attributes: { pin: hashed({ maxLength: 4 }) } },
  },
});

let logged;
beforeEach(async () => {
  await User.destroyMany({});
  logged = [];
  mongoose.set('debug', (...args) => logged.push(inspect(args, { depth: 9 })));
});
afterAll(() => mongoose.set('debug', false));

describe('plain text', () => {
  const old = () => given(User, { keys: [{ label: 'a' }] });
  const after = (write) => async () => write(await old());

  it.each(
    Object.entries({
      create: () => User.create({ password }),
      'save without hooks': after((user) =>
        user.set({ password }).save({ middleware: false, validateBeforeSave: false }),
      ),
      'a push': after((user) => user.keys.push({ secret: PLAIN }) && user.save()),
      bulkSave: after((user) => User.bulkSave([user.set({ password })])),
      insertMany: () => User.insertMany([{ password }]),
      'a lean insertMany': async () => void (await User.insertMany([{ password }], { lean: true })),
      updateMany: after(() => User.updateMany({}, { 'keys.$[].secret': PLAIN })),
      $each: after(() => User.updateOne({}, { $push: { keys: { $each: [{ secret: PLAIN }] } } })),
      $setOnInsert: () =>
        User.findOneAndUpdate({}, { $setOnInsert: { login: { pin: PLAIN } } }, upsert),
      'a pipeline': after(() => User.updateOne({}, [{ $set: { password } }], pipeline)),
      replaceOne: () => User.replaceOne({}, { password }, upsert),
      bulkWrite: () =>
        User.bulkWrite([{ updateOne: { filter: {}, update: { password }, upsert: true } }]),
    }),
  )('is not sent, logged or kept by %s', async (_name, write) => {
    let result;
    const commands = await commandsOf(async () => (result = await write()));
    expect(inspect([commands, logged, result], { depth: 12 })).not.toContain(PLAIN);
    const { password, keys, login } = await User.collection.findOne();
    expect(password ?? login?.pin ?? keys.at(-1).secret).toEqual(HASH);
  });

  it.each(
    Object.entries({
      $max: () => User.updateOne({}, { $max: { password } }),
      $rename: () => User.updateOne({}, { $rename: { name: 'password' } }),
      'an expression': () => User.updateOne({}, [{ $set: { password: '$name' } }], pipeline),
      $replaceWith: () => User.updateOne({}, [{ $replaceWith: { password } }], pipeline),
      "an upsert's filter": () => User.updateOne({ password }, { name: 'a' }, upsert),
      'an object': () => User.insertMany([{ password: { password } }], { lean: true }),
    }),
  )('is refused from %s', async (_name, write) => {
    await expect(write()).rejects.toThrow(ImplementationError);
    expect(logged.join()).not.toContain(PLAIN);
  });

  const long = `${PLAIN} battery staple`;
  it.each(
    Object.entries({
      maxLength: () => User.create({ password: long }),
      match: () => User.insertMany([{ password: `${PLAIN}!` }]),
      bulkSave: () => User.bulkSave([new User({ password: long })]),
      'a subdocument': () => User.create({ keys: [{ secret: long }], login: { pin: PLAIN } }),
      'a cast': () => User.create({ password: [PLAIN], keys: [{ secret: { PLAIN } }] }),
      'the cast of a parent': () => User.create({ login: [{ pin: PLAIN }], keys: PLAIN }),
      'a dotted cast': () => new User().set('login.pin', [PLAIN]).save(),
      'the cast of an update': () => User.updateOne({}, { password: [PLAIN] }),
      'the cast of a push': () => User.updateOne({}, { $push: { keys: { secret: [PLAIN] } } }),
      runValidators: () => User.updateOne({}, { password: long }, { runValidators: true }),
      bulkWrite: () =>
        User.bulkWrite([{ insertOne: { document: { password: long } } }], {
          ordered: false,
          throwOnValidationError: true,
        }),
      'a request': () => User.getCreateValidation().validate({ password: long }),
    }),
  )('is not in the error of %s', async (_name, write) => {
    const error = await errorOf(write);
    expect(error.message).toMatch(/password|secret|keys|pin/);
    expect(inspect(error, { depth: 4 }) + JSON.stringify(error)).not.toContain(PLAIN);
  });
});

describe('a stored hash', () => {
  const hash = weakHashOf(PLAIN);
  const row = () => ({ password: hash, keys: [{ secret: hash }, { label: 'b' }] });

  it('is not hashed again, nor held to the rules of plain text', async () => {
    const user = await given(User, row());
    user.markModified('password');
    user.keys.reverse();
    await user.save();
    await user.reload();
    user.markModified('keys');
    await User.bulkSave([user]);
    const copies = [await user.clone().save(), ...(await User.insertMany([user.clone()]))];
    for (const doc of [user, ...copies])
      expect(await storedOf(doc)).toMatchObject({ password: hash, keys: [{}, { secret: hash }] });
  });

  it('survives a round trip of its lean row', async () => {
    const user = await given(User, row());
    const lean = await storedOf(user);
    await User.replaceOne({ _id: user._id }, lean);
    await User.updateOne({}, { keys: lean.keys });
    expect(await storedOf(user)).toMatchObject(row());
  });

  it('is hashed like any text when it is given to another row', async () => {
    await given(User, row());
    const user = await new User({ password: hash }).save({ validateBeforeSave: false });
    expect((await storedOf(user)).password).toEqual(HASH);
    expect(await user.verify('password', hash)).toBe(true);
  });

  it('stays as it is when a failed save is tried again', async () => {
    const user = new User({ _id: (await given(User, {}))._id, password });
    await expect(user.save()).rejects.toThrow();
    const first = user.password;
    await User.destroyMany({});
    await user.save();
    expect([first, (await storedOf(user)).password]).toEqual([HASH, first]);
  });
});

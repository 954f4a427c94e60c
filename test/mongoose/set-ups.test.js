// A guard that a definition declares is in force, or the library refuses to work.
const mongoose = require('mongoose');
const { cacheSource, createSchema, getTestModelName, loadModel, queryGuard } = require('modeldef');
const { SERVERS, newDatabaseName, useConnections, useDatabase } = require('../support/database');
const { defineModel, errorOf } = require('../support/models');
const { tour } = require('../support/tour');

useDatabase();
const connect = useConnections();

const instances = [];
afterEach(async () => {
  for (const instance of instances.splice(0)) {
    await Promise.allSettled(Object.values(instance.connection.models).map((it) => it.init()));
    await instance.connection.dropDatabase();
    await instance.disconnect();
  }
});

async function anotherInstance(options) {
  const instance = new mongoose.Mongoose(options);
  instances.push(instance);
  return (await instance.connect(SERVERS['replica set'], { dbName: newDatabaseName() })).connection;
}

describe('every feature works', () => {
  test('on the default instance', () => tour(mongoose.connection));

  test('on another instance', async () => tour(await anotherInstance()));

  test('on useDb', async () => {
    const connection = mongoose.connection.useDb(newDatabaseName());
    await tour(connection).finally(() => connection.dropDatabase());
  });

  test('with the strict Stable API', async () =>
    tour(await connect('replica set', { serverApi: { version: '1', strict: true } })));

  test("with Mongoose's global options turned around", async () =>
    tour(
      await anotherInstance({
        cloneSchemas: true,
        sanitizeFilter: true,
        sanitizeProjection: true,
        strictQuery: true,
        runValidators: true,
        translateAliases: true,
        setDefaultsOnInsert: false,
        applyPluginsToDiscriminators: true,
        transactionAsyncLocalStorage: true,
      }),
    ));
});

const attributes = { name: 'String', pin: { type: 'String', hash: true } };

async function expectSoftDelete(Model) {
  await Model.create({ name: 'a' });
  await Model.deleteMany({});
  expect(await Model.find()).toEqual([]);
  expect(await Model.aggregate([{ $project: { name: 1 } }])).toEqual([]);
  expect(await Model.collection.countDocuments({ deleted: true })).toBe(1);
}

describe('the guards hold', () => {
  test('for a schema that has lost its listeners', () =>
    expectSoftDelete(
      mongoose.model(getTestModelName(), createSchema({ attributes }).removeAllListeners()),
    ));

  test('beside a static init of the application', () => {
    const schema = createSchema({ attributes }).static('init', function () {
      return mongoose.Model.init.call(this);
    });
    return expectSoftDelete(mongoose.model(getTestModelName(), schema));
  });

  test("around the application's own exec", () => {
    const schema = createSchema({ attributes });
    schema.query.exec = function () {
      return mongoose.Query.prototype.exec.call(this);
    };
    return expectSoftDelete(mongoose.model(getTestModelName(), schema));
  });

  test('on a second collection of a model', () => {
    const { modelName } = defineModel({ attributes });
    return expectSoftDelete(mongoose.connection.model(modelName, undefined, getTestModelName()));
  });

  test('after useConnection', async () =>
    expectSoftDelete(defineModel({ attributes }).useConnection(await connect())));

  test('for a discriminator that merges no hooks', () =>
    expectSoftDelete(
      defineModel({ attributes }).discriminator(getTestModelName(), new mongoose.Schema({}), {
        mergeHooks: false,
      }),
    ));

  test('for a discriminator that has the plugins', () =>
    expectSoftDelete(
      defineModel({ attributes }).discriminator(
        getTestModelName(),
        new mongoose.Schema({}).plugin(cacheSource).plugin(queryGuard),
      ),
    ));

  test('for a field that is added before recompileSchema', async () => {
    const Model = defineModel({ attributes: { name: 'String' } });
    await Model.create({ name: 'a' });
    Model.schema.add({ pin: { type: String, hash: true } });
    Model.recompileSchema();
    const doc = await Model.create({ pin: '1234' });
    expect((await Model.collection.findOne({ _id: doc._id })).pin).toMatch(/^\$scrypt\$/);
    expect(doc.toJSON()).not.toHaveProperty('pin');
  });
});

describe('the library refuses', () => {
  test('every read and write of a model that was never prepared', async () => {
    const schema = createSchema({ attributes }).removeAllListeners();
    delete schema.statics.init;
    const Model = mongoose.model(getTestModelName(), schema);
    for (const call of [
      () => Model.find(),
      () => Model.find().cursor(),
      () => Model.aggregate([{ $match: {} }]),
      () => Model.create({ pin: '1234' }),
      () => new Model({ pin: '1234' }).save({ validateBeforeSave: false, middleware: false }),
      () => Model.insertMany([{ pin: '1234' }], { lean: true }),
      () => Model.bulkWrite([{ insertOne: { document: { pin: '1234' } } }]),
      () => Model.deleteMany({}),
    ])
      expect((await errorOf(call)).message).toContain(`${Model.modelName} was never prepared`);
    expect(await Model.collection.countDocuments()).toBe(0);
  });

  test('a second copy of Mongoose, at load', () => {
    let copy;
    jest.isolateModules(() => (copy = require('mongoose')));
    const connection = copy.createConnection();
    expect(() => loadModel({ attributes }, 'Copy', { connection })).toThrow(
      'second copy of Mongoose',
    );
    expect(() => connection.model('Copy', createSchema({ attributes }))).toThrow(
      'second copy of Mongoose',
    );
    expect(connection.modelNames()).toEqual([]);
  });

  test('to save a hashed field inside a plain Mongoose model', async () => {
    const schema = new mongoose.Schema({ login: createSchema({ attributes }) });
    const Plain = mongoose.model(getTestModelName(), schema);
    await expect(Plain.create({ login: { pin: '1234' } })).rejects.toThrow('plain text');
    expect(await Plain.countDocuments()).toBe(0);
  });
});

describe("Mongoose's global", () => {
  afterEach(() => mongoose.set({ strict: true, strictQuery: false }));

  test('strictQuery: "throw" is honoured, unless the schema has its own', async () => {
    const Model = defineModel({ attributes });
    const Lenient = mongoose.model(
      getTestModelName(),
      createSchema({ attributes }, { strictQuery: false }),
    );
    mongoose.set('strictQuery', 'throw');
    for (const call of [
      () => Model.find({ nmae: 'a' }),
      () => Model.find({ nmae: 'a' }).cursor().toArray(),
      () => Model.deleteMany({ nmae: null }),
    ])
      expect((await errorOf(call)).name).toBe('StrictModeError');
    expect(await Model.find({ name: 'a', include: 'name' })).toEqual([]);
    expect(await Lenient.find({ nmae: 'a' })).toEqual([]);
  });

  test('strict: false leaves a misspelt filter matching nothing', async () => {
    mongoose.set('strict', false);
    const Model = defineModel({ attributes });
    await Model.create({ name: 'a' });
    await Model.deleteMany({ nmae: null });
    await Model.updateMany({ nmae: { $ne: 'a' } }, { name: 'b' });
    await Model.bulkWrite([{ deleteMany: { filter: { nmae: null } } }]);
    expect(await Model.countDocuments({ name: 'a' })).toBe(1);
  });
});

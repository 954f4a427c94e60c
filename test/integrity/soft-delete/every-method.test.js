// Every method of Mongoose's Model and Query is in one of the tables here, so that a release of
// Mongoose that adds a way to read or write fails this test until someone has looked at it.
const { EventEmitter } = require('node:events');
const mongoose = require('mongoose');
const { createTestModel } = require('modeldef');
const { useDatabase } = require('../../support/database');

useDatabase();

const Note = createTestModel({ text: 'String' });
const id = new mongoose.Types.ObjectId();
const byId = () => ({ _id: id });
const change = () => ({ text: 'changed' });
const page = { sort: { _id: 1 }, limit: 5 };

async function collect(iterable) {
  const items = [];
  for await (const item of iterable) items.push(item);
  return items;
}

/** Each calls a method on a model or on a query, and resolves to how many rows it reached. */
const one = async (query) => ((await query) ? 1 : 0);
const all = async (query) => (await query).length;
const matched = async (query) => (await query).matchedCount;
const deleted = async (query) => (await query).deletedCount;

const SHARED = {
  find: (on) => all(on.find(byId())),
  findOne: (on) => one(on.findOne(byId())),
  findById: (on) => one(on.findById(id)),
  countDocuments: (on) => on.countDocuments(byId()),
  distinct: (on) => all(on.distinct('text')),
  where: (on) => all(on.where('text').equals('kept')),
  updateOne: (on) => matched(on.updateOne(byId(), change())),
  updateMany: (on) => matched(on.updateMany({}, change())),
  replaceOne: (on) => matched(on.replaceOne(byId(), change())),
  findOneAndUpdate: (on) => one(on.findOneAndUpdate(byId(), change())),
  findByIdAndUpdate: (on) => one(on.findByIdAndUpdate(id, change())),
  findOneAndReplace: (on) => one(on.findOneAndReplace(byId(), change())),
  deleteOne: (on) => deleted(on.deleteOne(byId())),
  deleteMany: (on) => deleted(on.deleteMany({})),
  findOneAndDelete: (on) => one(on.findOneAndDelete(byId())),
  findByIdAndDelete: (on) => one(on.findByIdAndDelete(id)),
};

const ON_MODEL = {
  ...SHARED,
  exists: (model) => one(model.exists(byId())),
  findAndCount: async (model) =>
    Math.max(...(await model.findAndCount({}, null, page)).map((part) => part.length ?? part)),
  aggregate: (model) => all(model.aggregate([{ $project: { text: 1 } }])),
  populate: async (model) =>
    one((await model.populate({ note: id }, { path: 'note', model })).note),
  async bulkWrite(model) {
    const { matchedCount, deletedCount } = await model.bulkWrite([
      { updateOne: { filter: byId(), update: change() } },
      { updateMany: { filter: {}, update: change() } },
      { replaceOne: { filter: byId(), replacement: change() } },
      { deleteOne: { filter: byId() } },
      { deleteMany: { filter: {} } },
    ]);
    return (matchedCount + deletedCount) / 4;
  },
};

const ON_QUERY = {
  ...SHARED,
  findAndCount: async (query) =>
    Math.max(...(await query.setOptions(page).findAndCount()).map((part) => part.length ?? part)),
  exec: (query) => all(query.exec('find')),
  then: (query) => all(query.then((rows) => rows)),
  catch: (query) => all(query.catch(() => [])),
  finally: (query) => all(query.finally(() => {})),
  cursor: (query) => all(collect(query.cursor())),
  clone: (query) => deleted(query.clone().deleteMany()),
  merge: (query) => deleted(query.merge(Note.find(byId())).deleteMany()),
  toConstructor: (query) => deleted(new (query.toConstructor())().deleteMany()),
  explain: async (query) =>
    [await query.explain('executionStats')].flat()[0].executionStats.nReturned,
  [Symbol.asyncIterator]: (query) => all(collect(query)),
};

const words = (text) => text.trim().split(/\s+/);

/** They add rows, or reach the documents that they are given, or are meant to see everything. */
const BY_DESIGN = words('create insertOne insertMany bulkSave estimatedDocumentCount watch');

const MODEL_READS_NO_ROWS = words(`
  applyDefaults applyTimestamps applyVirtuals buildBulkWriteOperations castObject cleanIndexes
  clientEncryption compile createCollection createIndexes createSearchIndex createSearchIndexes
  diffIndexes discriminator dropSearchIndex ensureIndexes hydrate init inspect listIndexes
  listSearchIndexes namespace recompileSchema startSession syncIndexes translateAliases
  updateSearchIndex useConnection validate`);

const QUERY_BUILDERS = words(`
  all allowDiskUse and batchSize box cast center centerSphere circle collation collection comment
  constructor elemMatch eq equals error exists geometry get getFilter getOptions getPopulatedPaths
  getQuery getUpdate gt gte hint in intersects isPathSelectedInclusive j lean limit lt lte
  maxDistance maxTime maxTimeMS minDistance mod mongooseOptions ne near nearSphere nin nor or orFail
  polygon populate post pre projection r read readConcern regex sanitizeProjection
  schemaLevelProjections select selected selectedExclusively selectedInclusively session set
  setOptions setQuery setReadPreference setTraceFunction setUpdate size skip slaveOk slice sort
  tailable toString transform validate w wTimeout within writeConcern wtimeout`);

function publicMethodsOf(object) {
  if ([Object.prototype, Function.prototype, null].includes(object)) return [];
  const own = Object.entries(Object.getOwnPropertyDescriptors(object))
    .filter(([name, { value }]) => typeof value === 'function' && !/^[_$]/.test(name))
    .map(([name]) => name);
  return [...own, ...publicMethodsOf(Object.getPrototypeOf(object))];
}

it.each([
  [
    'Model',
    mongoose.Model,
    ON_MODEL,
    [...MODEL_READS_NO_ROWS, ...publicMethodsOf(EventEmitter.prototype)],
  ],
  ['Query', mongoose.Query.prototype, ON_QUERY, QUERY_BUILDERS],
])("knows every method of Mongoose's %s", (_, object, table, harmless) => {
  const known = [...Object.keys(table), ...BY_DESIGN, ...harmless];
  expect(publicMethodsOf(object).filter((name) => !known.includes(name))).toEqual([]);
});

async function storeOnly(row) {
  await Note.collection.deleteMany({});
  await Note.collection.insertOne(row);
  return row;
}

const deletedRow = () => ({ _id: id, text: 'kept', deleted: true, deletedAt: new Date(1000) });
const casesOf = (table) => Reflect.ownKeys(table).map((name) => [String(name), table[name]]);

describe.each([
  ['Model', ON_MODEL, () => Note],
  ['Query', ON_QUERY, () => Note.find()],
])('%s', (_, table, subject) => {
  it.each(casesOf(table))('%s reaches a live row, and not a deleted one', async (_, call) => {
    await storeOnly({ _id: id, text: 'kept', deleted: false });
    expect(await call(subject())).toBe(1);
    expect(await Note.collection.countDocuments()).toBe(1);

    const row = await storeOnly(deletedRow());
    expect(await call(subject())).toBe(0);
    expect(await Note.collection.find().toArray()).toEqual([row]);
  });
});

it('counts deleted rows in estimatedDocumentCount', async () => {
  await storeOnly(deletedRow());
  expect(await Note.estimatedDocumentCount()).toBe(1);
  expect(await Note.find().estimatedDocumentCount()).toBe(1);
});

it.each(
  Object.entries({
    create: () => Note.create(change()),
    insertOne: () => Note.insertOne(change()),
    insertMany: () => Note.insertMany([change()], { lean: true }),
    bulkSave: () => Note.bulkSave([new Note(change())]),
    bulkWrite: () => Note.bulkWrite([{ insertOne: { document: change() } }]),
    upsert: () => Note.updateOne({ text: 'kept' }, change(), { upsert: true }),
    'upsert without defaults': () =>
      Note.updateOne({ text: 'new' }, change(), {
        upsert: true,
        withDeleted: true,
        setDefaultsOnInsert: false,
      }),
    'upsert by a pipeline': () =>
      Note.updateOne({ text: 'new' }, [{ $set: change() }], {
        upsert: true,
        withDeleted: true,
        updatePipeline: true,
      }),
  }),
)('%s adds a live row beside a deleted one', async (_, add) => {
  const row = await storeOnly(deletedRow());
  await add();
  expect(await Note.find().lean()).toMatchObject([{ text: 'changed', deleted: false }]);
  expect(await Note.collection.findOne(byId())).toEqual(row);
});

// A database for one workload. Each library has its own connection to the same rows and indexes.
const { randomBytes } = require('node:crypto');
const { connectBedrock } = require('./bedrock');
const { lodash, modeldef, mongoose } = require('./project');

const BATCH = 10_000;
const LONG_AGO = new Date('2024-01-01T00:00:00Z');

/** Inserts live rows past any model, and resolves when the last is written. */
async function insertRows(collection, count, rowAt) {
  const stored = { deleted: false, createdAt: LONG_AGO, updatedAt: LONG_AGO };
  for (let start = 0; start < count; start += BATCH) {
    const positions = lodash.range(start, Math.min(count, start + BATCH));
    await collection.insertMany(positions.map((i) => ({ ...rowAt(i), ...stored })));
  }
}

const newIds = (count) => lodash.times(count, () => new mongoose.Types.ObjectId());

/** What one would write in Mongoose for a model that has soft delete and timestamps. */
const plainSchema = (paths) =>
  new mongoose.Schema(
    { ...paths, deleted: { type: Boolean, default: false }, deletedAt: Date },
    { timestamps: true, versionKey: false },
  );

/** Resolves to what `use` makes of a new database, which is then dropped. */
async function onStage(uri, { scale = 1, withBedrock = false }, use) {
  const dbName = `modeldef_bench_${randomBytes(6).toString('hex')}`;
  const passive = { dbName, autoIndex: false, autoCreate: false };
  const cleanUps = [];
  const afterwards = (cleanUp) => cleanUps.unshift(cleanUp);
  const closing = (opened) => (afterwards(() => opened.close()), opened);
  try {
    const connection = closing(await mongoose.createConnection(uri, { dbName }).asPromise());
    afterwards(() => connection.dropDatabase());
    const plain = closing(await mongoose.createConnection(uri, passive).asPromise());
    const client = closing(await mongoose.mongo.MongoClient.connect(uri));
    const bedrock = withBedrock ? closing(await connectBedrock(uri, passive)) : undefined;
    return await use({
      uri,
      connection,
      db: client.db(dbName),
      plain,
      bedrock,
      sized: (count) => Math.max(1, Math.round(count * scale)),
      afterwards,
      /** Loads definitions by name, and waits for the indexes that every contender then uses. */
      async load(definitions, options) {
        const models = lodash.mapValues(definitions, (definition, name) =>
          modeldef.loadModel(definition, name, { connection, ...options }),
        );
        await Promise.all(Object.values(models).map((model) => model.init()));
        return models;
      },
    });
  } finally {
    for (const cleanUp of cleanUps) await cleanUp();
  }
}

const ref = (name) => ({ type: 'ObjectId', ref: name });

module.exports = { insertRows, newIds, onStage, plainSchema, ref };

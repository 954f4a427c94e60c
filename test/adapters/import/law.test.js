const fc = require('fast-check');
const cloneDeep = require('lodash/cloneDeep');
const mongoose = require('mongoose');
const { importModels } = require('../../../dist/adapters/import');
const { useConnections } = require('../../support/database');
const { linesOf, loadWritten } = require('../../support/written-definitions');
const { randomSchema } = require('./random-schemas');

const connect = useConnections();
const { EJSON, deserialize, serialize } = mongoose.mongo.BSON;
const seed = Number(process.env.SEED ?? 1);
const numRuns = Number(process.env.RUNS ?? 40);

/** With each value's BSON type, and without what differs between any two runs. */
const asStored = (rows, started) =>
  JSON.parse(EJSON.stringify(rows, { relaxed: false }), (key, value) => {
    if (key === '$oid' && !value.startsWith('5f1a')) return 'new';
    const time = key === '$date' && Number(value.$numberLong);
    return time >= started && time <= Date.now() ? 'now' : value;
  });

/** A definition has a date as text, which Mongoose's message then prints as it is. */
const withoutBound = (message) => message.replace(/(before minimum allowed value).*/, '$1');

function outcomeOf(error) {
  if (error.code === 11000 || error.code === 'UNIQUE_CONSTRAINT') return 'taken';
  if (!error.errors) return error.message;
  return Object.values(error.errors)
    .map(({ path, name, message }) => (name === 'CastError' ? path : withoutBound(message)))
    .sort();
}

async function behaviourOf(Model, inputs) {
  const started = Date.now();
  await Model.createCollection();
  await Model.createIndexes();
  const outcomes = [];
  for (const input of inputs)
    outcomes.push(await Model.create(cloneDeep(input)).then(() => 'stored', outcomeOf));
  const read = await Model.find().sort({ $natural: 1 });
  const stored = await Model.collection.find({}, { promoteValues: false }).toArray();
  await read[0]?.deleteOne();
  const behaviour = {
    collection: Model.collection.collectionName,
    outcomes,
    stored: asStored(stored, started),
    read: asStored(
      read.map((doc) => deserialize(serialize(doc.toBSON()), { promoteValues: false })),
      started,
    ),
    left: await Model.collection.countDocuments(),
    indexes: (await Model.listIndexes()).sort((a, b) => a.name.localeCompare(b.name)),
  };
  await Model.collection.drop();
  return behaviour;
}

test('an imported model stores, reads, indexes and refuses what the original does', async () => {
  const manual = { autoIndex: false, autoCreate: false };
  const [plain, defined] = [
    await connect('standalone', manual),
    await connect('standalone', manual),
  ];
  let compared = 0;
  const law = fc.asyncProperty(randomSchema, async ({ build, inputs }) => {
    for (const connection of [plain, defined]) connection.deleteModel(/./);
    let Original;
    try {
      Original = plain.model('Thing', build());
    } catch {
      fc.pre(false);
    }
    const imported = importModels([Original]);
    const { Thing } = loadWritten(imported, defined);
    // A reference of another type than its target's key is listed, and stores the same.
    if (linesOf(imported).some((line) => !line.includes('"ref" is left out'))) return;
    compared++;
    const [actual, expected] = await Promise.all([
      behaviourOf(Thing, inputs),
      behaviourOf(Original, inputs),
    ]);
    const { text } = imported.definitions[0];
    expect({ text, inputs, ...actual }).toEqual({ text, inputs, ...expected });
  });
  await fc.assert(law, { seed, numRuns, endOnFailure: true });
  expect(compared).toBeGreaterThan(numRuns * 0.7);
}, 600_000);

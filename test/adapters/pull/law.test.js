const fc = require('fast-check');
const mongoose = require('mongoose');
const { pullDatabase } = require('../../../dist/adapters/pull');
const { commandsOf, useConnections } = require('../../support/database');
const { definitionsIn, linesOf, loadWritten } = require('../../support/written-definitions');

const { Binary, Decimal128, Double, Long, ObjectId, Timestamp, UUID } = mongoose.mongo;
const connect = useConnections();
const open = () => connect('standalone', { autoIndex: false, autoCreate: false });
const pull = (connection, sample = 1000) => pullDatabase(connection.db, { sample });
const of = fc.constantFrom;
const seed = Number(process.env.SEED ?? 1);
const numRuns = Number(process.env.RUNS ?? 60);

const NAMES = [
  'name',
  'type',
  'ref',
  'deleted',
  'deletedAt',
  'createdAt',
  'updated_at',
  'default',
  'required',
  'first name',
  '名前',
  'of',
  'slug',
  '2020',
  'attributes',
];
const SCALARS = [
  of('secret', ' secret ', '', '5f1a2b3c4d5e6f7a8b9c0d1e'),
  of(1, 2.5, new Double(3), Long.fromInt(4)),
  of(Long.fromString('9007199254740993'), 7),
  fc.boolean(),
  of(new Date(0), new Date(2e12)),
  of(new ObjectId()),
  of(new Decimal128('1.50')),
  of(new UUID()),
  of(new Binary(Buffer.from('secret'))),
];

/** A column is an arbitrary of its values. */
const objectOf = (column, keys = of(...NAMES)) =>
  fc
    .tuple(
      fc.uniqueArray(fc.tuple(keys, column), { maxLength: 5, selector: ([key]) => key }),
      fc.boolean(),
    )
    .map(([entries, isSparse]) =>
      fc.record(Object.fromEntries(entries), {
        noNullPrototype: true,
        ...(isSparse && { requiredKeys: [] }),
      }),
    );
const { column } = fc.letrec((tie) => ({
  column: fc.oneof(
    { maxDepth: 3 },
    { weight: 5, arbitrary: of(...SCALARS) },
    { weight: 2, arbitrary: objectOf(tie('column')) },
    objectOf(tie('column')).map((values) => values.map((it) => ({ _id: new ObjectId(), ...it }))),
    objectOf(
      tie('column'),
      of('secret@example.com', '2020-01-01', '17', '5f1a2b3c4d5e6f7a8b9c0d1f'),
    ),
    { weight: 2, arbitrary: tie('column').map((values) => fc.array(values, { maxLength: 3 })) },
    tie('column').map((values) => fc.option(values, { freq: 3 })),
    fc.tuple(tie('column'), tie('column')).map((both) => fc.oneof(...both)),
  ),
}));
const KEYS = [
  () => new ObjectId(),
  (i) => ` key${i}`,
  (i) => i,
  () => new UUID(),
  (i) => (i % 2 ? i : `k${i}`),
];
const randomRows = fc
  .tuple(objectOf(column), of(...KEYS))
  .chain(([row, keyFor]) =>
    fc
      .array(row, { minLength: 1, maxLength: 6 })
      .map((rows) => rows.map((it, i) => ({ _id: keyFor(i), ...it }))),
  );

/** A stored value and its JSON are the same here: numbers are text, and `_id` is `id`. */
function comparable(value) {
  if (value === null || typeof value === 'boolean') return value;
  if (Array.isArray(value)) return value.map(comparable);
  if (value.toJSON) return value.toJSON().$numberDecimal ?? value.toJSON();
  if (value.$numberDecimal) return value.$numberDecimal;
  if (typeof value !== 'object' || value._bsontype) return String(value);
  return Object.fromEntries(
    Object.entries(value).map(([key, item]) => [key === '_id' ? 'id' : key, comparable(item)]),
  );
}

/** Every row is visible, valid and serialized whole, and a save changes none. */
async function expectWhole(Model, context) {
  const rows = await Model.collection.find().sort({ _id: 1 }).toArray();
  const docs = await Model.find().sort({ _id: 1 });
  const whole = { context, rows: comparable(rows) };
  for (const output of [docs, await Model.find().sort({ _id: 1 }).serialize()])
    expect({ context, rows: comparable(JSON.parse(JSON.stringify(output))) }).toEqual(whole);
  for (const doc of docs) await doc.save({ timestamps: false });
  expect({
    context,
    rows: comparable(await Model.collection.find().sort({ _id: 1 }).toArray()),
  }).toEqual(whole);
}

test('with the pulled definition, every row is visible, valid and serialized whole', async () => {
  const connection = await open();
  const law = fc.asyncProperty(randomRows, async (rows) => {
    connection.deleteModel(/./);
    await connection.collection('things').deleteMany({});
    await connection.collection('things').insertMany(rows);
    const pulled = await pull(connection);
    expect(JSON.stringify(pulled)).not.toMatch(/secret|5f1a|enum/);
    await expectWhole(loadWritten(pulled, connection).Thing, pulled.definitions[0].text);
  });
  await fc.assert(law, { seed, numRuns, endOnFailure: true });
}, 600_000);

test('a key with the name of a member either works or is listed, and stays stored', async () => {
  const connection = await open();
  const works = ['delete', 'include', 'export', 'model', 'toString', 'length', 'parent', 'access'];
  const listed = ['toJSON', 'ownerDocument', 'markModified', 'constructor', 'readAccess'];
  const values = Object.fromEntries([...works, ...listed].map((name) => [name, 'x']));
  const stored = (n) => ({ ...values, n, nested: { ...values, n }, list: [{ ...values, n }] });
  await connection.collection('things').insertOne(stored(1));
  const pulled = await pull(connection);
  for (const name of listed) expect(linesOf(pulled).join()).toContain(`Thing.list.${name}:`);
  const { Thing } = loadWritten(pulled, connection);
  const doc = await Thing.findOne();
  await doc.set({ n: 2, 'nested.n': 2, 'list.0.n': 2 }).save();
  const row = await Thing.collection.findOne({}, { projection: { _id: 0 } });
  expect(JSON.stringify(row)).toEqual(JSON.stringify(stored(2)));
  expect(Object.keys(doc.toJSON())).toEqual(expect.arrayContaining(works));
});

test('it finds references, Maps, keys, timestamps and indexes, and sends no write', async () => {
  const connection = await open();
  const { db } = connection;
  const rows = (count, make) => Array.from({ length: count }, (_, i) => make(i));
  const users = rows(40, (i) => ({
    _id: new ObjectId(),
    email: `${i}@example.com`,
    country: ['NL', 'BE'][i % 2],
    created_at: new Date(),
    __v: 0,
  }));
  const order = new ObjectId();
  await db.collection('users').insertMany(users);
  await db
    .collection('users')
    .createIndex({ email: 1 }, { unique: true, collation: { locale: 'en', strength: 2 } });
  await db.collection('users').createIndex({ bio: 'text' });
  await db.collection('countries').insertMany([{ _id: 'NL' }, { _id: 'BE' }]);
  await db.collection('Categories').insertMany(rows(3, (i) => ({ _id: i, parentId: 0 })));
  await db.collection('shop.order-items').insertMany(
    rows(40, (i) => ({
      _id: i === 0 ? order : new ObjectId(),
      category_id: i % 3,
      qty: i % 3,
      buyers: [{ user: users[i]._id }],
      subject: i % 2 ? order : users[0]._id,
      trace: new ObjectId(),
      votes: { [`user${'x'.repeat(i)}`]: i },
      big: i ? i : Long.fromString('9007199254740993'),
      odd: [NaN, /a/, new Timestamp({ t: 1, i: 1 })][i % 3],
      save: 1,
      'a.b': 1,
      _legacy: 1,
    })),
  );
  await db.createCollection('view', { viewOn: 'users', pipeline: [] });
  await db.createCollection('empty');

  let pulled;
  const commands = await commandsOf(async () => (pulled = await pull(connection, 39)), connection);
  const reads = ['listCollections', 'count', 'aggregate', 'find', 'getMore', 'listIndexes'];
  expect(commands.filter(({ name }) => !reads.includes(name))).toEqual([]);
  expect(JSON.stringify(commands)).not.toMatch(/\$out|\$merge/);

  pulled = await pull(connection);
  const { Category, Country, ShopOrderItem, User, ...others } = definitionsIn(pulled);
  expect(Object.keys(others)).toEqual(['Empty']);
  expect(Country.attributes).toEqual({ _id: 'String' });
  expect(Category).toMatchObject({
    collection: 'Categories',
    attributes: { _id: 'Number', parentId: { ref: 'Category' } },
  });
  expect(User).toMatchObject({
    timestamps: { createdAt: 'created_at', updatedAt: false },
    attributes: { country: { ref: 'Country' } },
  });
  expect(ShopOrderItem.attributes).toEqual({
    category_id: { type: 'Number', ref: 'Category', index: false },
    qty: 'Number',
    buyers: [{ _id: false, user: { type: 'ObjectId', ref: 'User', index: false } }],
    subject: { type: 'ObjectId', ref: false },
    trace: { type: 'ObjectId', ref: false },
    votes: { type: 'Map', of: 'Number' },
    big: 'BigInt',
    odd: 'Mixed',
    _legacy: 'Number',
  });
  const noted = pulled.notes
    .filter(({ model }) => model === 'ShopOrderItem')
    .map(({ path }) => path);
  expect(noted.sort()).toEqual(['_legacy', 'a.b', 'odd', 'save', 'subject', 'trace']);

  const models = loadWritten(pulled, connection);
  const before = await models.User.listIndexes();
  await models.User.createIndexes();
  expect(await models.User.listIndexes()).toEqual(before);
});

// The dump comes from bench/legacy/write-data.js.
const fs = require('node:fs');
const path = require('node:path');
const { EJSON } = require('mongoose').mongo.BSON;
const { loadModelDir } = require('modeldef');
const { modeldef, uriOf } = require('../adapters/cli/support');
const { liveNames, load } = require('../integrity/on-delete/support');
const { useConnections } = require('../support/database');

const FIXTURES = path.join(__dirname, 'fixtures');
const LIVE = ['bob', 'jug', 'mug', 'pottery'];

const connect = useConnections();

async function legacyDatabase({ autoIndex = false } = {}) {
  const connection = await connect('standalone', { autoIndex, autoCreate: false });
  await load(connection, EJSON.parse(fs.readFileSync(path.join(FIXTURES, 'dump.json'), 'utf8')));
  const models = loadModelDir(path.join(FIXTURES, 'definitions'), { connection, onWarning() {} });
  return { connection, ...models };
}

const copiesIn = async (Product) =>
  (await Product.find().sort('name')).map((row) => [row.name, row.shopName, row.sellerName]);

const FRESH = [
  ['jug', 'pottery', 'bob'],
  ['mug', 'pottery', 'bob'],
];

it('reads the live rows, without the lists of the old cascades', async () => {
  const { connection, Product } = await legacyDatabase();
  expect(await liveNames(connection)).toEqual(LIVE);
  const { data } = await Product.search({ shopName: 'pots', include: 'shop.owner' }).serialize();
  expect(data).toMatchObject([{ name: 'mug', shop: { owner: { email: 'bob@example.com' } } }]);
  expect(JSON.stringify([data, await Product.find()])).not.toMatch('deletedRefs');
});

it.each(
  Object.entries({
    document: async (User) => (await User.findOneDeleted({ name: 'ann' })).restore(),
    query: (User) => User.restoreMany({ name: 'ann' }, { cascade: true }),
  }),
)('restores what an old cascade listed, and its local targets, by a %s', async (_, restore) => {
  const { connection, User, Product } = await legacyDatabase();
  await restore(User);
  expect(await liveNames(connection)).toEqual(
    [...LIVE, 'ann', 'bio', 'green', 'photo', 'teas'].sort(),
  );
  expect(await Product.countDocumentsDeleted({ name: 'old' })).toBe(1);
  const keys = Object.keys(await User.collection.findOne({ name: 'ann' }));
  expect(keys.filter((key) => /delet|restor/i.test(key))).toEqual(['deleted']);
});

it('forgets the old list, so that a later restore is exact', async () => {
  const { User, Shop } = await legacyDatabase();
  const ann = await (await User.findOneDeleted({ name: 'ann' })).restore();
  await Shop.deleteMany();
  await (await ann.delete()).restore();
  expect(await Shop.countDocuments()).toBe(0);
});

it('holds values unique among the live rows', async () => {
  const { User } = await legacyDatabase({ autoIndex: true });
  const taken = { code: 'UNIQUE_CONSTRAINT' };
  await expect(User.create({ email: 'bob@example.com' })).rejects.toMatchObject(taken);
  await expect(User.restoreOne({ name: 'former' })).rejects.toMatchObject(taken);
  await User.create({ email: 'ann@example.com' });
  expect(await User.countDocuments()).toBe(2);
});

it('mends stale and absent copies, and keeps them in sync from then on', async () => {
  const { Product, Shop } = await legacyDatabase();
  expect(await Product.syncCacheFields()).toMatchObject({ modifiedCount: 2 });
  expect(await copiesIn(Product)).toEqual(FRESH);
  await Shop.updateOne({ name: 'pottery' }, { name: 'kiln' });
  expect(await Product.distinct('shopName')).toEqual(['kiln']);
});

it('is made ready by the commands of the migration guide', async () => {
  const { connection, Product, User } = await legacyDatabase();
  const run = (command, ...options) =>
    modeldef(FIXTURES, [command, 'definitions', '--uri', uriOf(connection), ...options]);
  expect(await run('audit')).toMatchObject({ code: 1, stdout: expect.stringMatching('Product') });
  expect(await run('audit', '--fix')).toMatchObject({ code: 0 });
  expect(await run('indexes', '--apply')).toMatchObject({ code: 0 });
  expect(await copiesIn(Product)).toEqual(FRESH);
  expect(await User.collection.indexes()).toContainEqual(
    expect.objectContaining({ key: { email: 1 }, unique: true }),
  );
});

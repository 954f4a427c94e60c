const { countStaleCopies } = require('../../../dist/integrity/cache/job');
const { commandsOf, useDatabase } = require('../../support/database');
const { define, defineShop, snapshot, synced } = require('./support');

useDatabase();

const updatedAt = new Date(0);

/** Six products: two with no copies, two with outdated ones and two with fresh ones. */
async function setUp() {
  const models = defineShop({ now: synced('shop.name'), once: snapshot('shop.name') });
  const shop = await models.Shop.create({ name: 'New' });
  const copies = [{}, { now: 'Old', once: 'Old' }, { now: 'New', once: 'New' }];
  await models.Product.collection.insertMany(
    [...copies, ...copies].map((row) => ({ ...row, shop: shop._id, deleted: false, updatedAt })),
  );
  const values = async (path) => (await models.Product.find().sort('_id')).map((doc) => doc[path]);
  return { ...models, values };
}

it('fills absent snapshots and corrects synced copies, and leaves updatedAt alone', async () => {
  const { Product, values } = await setUp();
  expect(await Product.syncCacheFields()).toEqual({ matchedCount: 6, modifiedCount: 4 });
  expect(await values('now')).toEqual(Array(6).fill('New'));
  expect(await values('once')).toEqual(['New', 'Old', 'New', 'New', 'Old', 'New']);
  expect(await values('updatedAt')).toEqual(Array(6).fill(updatedAt));
  const again = await commandsOf(() => Product.syncCacheFields());
  expect(again.map(({ name }) => name)).toEqual(['find', 'find']);
});

it('takes snapshots again with force', async () => {
  const { Product, values } = await setUp();
  await Product.syncCacheFields({ force: true });
  expect(await values('once')).toEqual(Array(6).fill('New'));
});

it('reports its progress, can be stopped, and goes on when run again', async () => {
  const { Product } = await setUp();
  const controller = new AbortController();
  const onProgress = jest.fn(() => controller.abort());
  const job = Product.syncCacheFields({ batchSize: 2, onProgress, signal: controller.signal });
  await expect(job).rejects.toMatchObject({ name: 'AbortError' });
  expect(onProgress.mock.calls).toEqual([[{ matchedCount: 2, modifiedCount: 2, total: 6 }]]);
  expect((await Product.syncCacheFields()).modifiedCount).toBe(2);
});

it('never overwrites a value that is written between its read and its write', async () => {
  const { Shop, Product, values } = await setUp();
  const other = await Shop.create({ name: 'Other' });
  const { collection } = Product;
  const bulkWrite = collection.bulkWrite.bind(collection);
  jest.spyOn(collection, 'bulkWrite').mockImplementationOnce(async (...args) => {
    await Product.updateMany({}, { shop: other });
    const result = await bulkWrite(...args);
    expect(result.modifiedCount).toBe(0);
    return result;
  });
  await Product.syncCacheFields({ force: true });
  expect([...(await values('now')), ...(await values('once'))]).toEqual(Array(12).fill('Other'));
});

it('refuses a model with nothing cached, and a wrong batch size', async () => {
  await expect(define({}).syncCacheFields()).rejects.toThrow('No cached fields to sync.');
  const { Product } = await setUp();
  await expect(Product.syncCacheFields({ batchSize: 0 })).rejects.toThrow('"batchSize" must be');
});

it('has a count of stale copies that writes nothing', async () => {
  const { Product } = await setUp();
  const counts = { matchedCount: 6, staleCount: 4, fields: { now: 4, once: 2 } };
  expect(await countStaleCopies(Product)).toEqual(counts);
  expect(await countStaleCopies(Product)).toEqual(counts);
});

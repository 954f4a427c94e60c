// Measures cached fields and prefix keywords on a real mongod, in a database of its own.
// Usage: node --expose-gc scripts/measure-caches.js [rename] [keyword] [memory]
const assert = require('node:assert/strict');
const { loadModel } = require('modeldef');
const { compare, insertRows, runMeasurements } = require('./measure');

async function loadShop(connection) {
  const Shop = loadModel({ attributes: { name: 'String' } }, 'Shop', { connection });
  const attributes = { shop: { type: 'ObjectId', ref: 'Shop', index: true } };
  const cache = { shopName: { type: 'String', path: 'shop.name', sync: true } };
  const Product = loadModel({ attributes, cache }, 'Product', { connection });
  await Product.init();
  return { Shop, Product };
}

async function rename(connection) {
  const { Shop, Product } = await loadShop(connection);
  const shop = await Shop.create({ name: 'Shop' });
  const rows = { shop: shop._id, deleted: false };
  await insertRows(Product.collection, 10_000, () => ({ ...rows, shopName: 'Shop' }));
  await compare(
    'A rename that reaches 10,000 copies',
    31,
    (round) => shop.set({ name: `Ours ${round}` }).save(),
    (round) => Product.collection.updateMany(rows, { $set: { shopName: `Hand ${round}` } }),
  );
  await shop.set({ name: 'Last' }).save();
  assert.equal(await Product.countDocuments({ shopName: 'Last' }), 10_000);
}

async function keyword(connection) {
  const definition = {
    attributes: { name: 'String' },
    search: { mode: 'prefix', fields: ['name'] },
  };
  const Item = loadModel(definition, 'Item', { connection });
  const wordAt = (i) => `${((i % 2003) + 2000).toString(36)}word`;
  const { collection } = Item;
  await insertRows(collection, 200_000, (i) => {
    const words = [...new Set([i, i * 7 + 1, i * 13 + 2].map(wordAt))];
    return { name: words.join(' '), words, _words: words };
  });
  await Promise.all([Item.init(), collection.createIndex({ words: 1, deleted: 1 })]);

  const prefixAt = (round) => wordAt(round).slice(0, 4);
  const byHand = async (round) => {
    const filter = { words: new RegExp(`^${prefixAt(round)}`), deleted: false };
    const page = collection.find(filter, {
      projection: { _words: 0 },
      sort: { _id: 1 },
      limit: 50,
    });
    const [data, total] = await Promise.all([page.toArray(), collection.countDocuments(filter)]);
    return { data, meta: { total, skip: 0, limit: 50 } };
  };
  const ours = (round) => Item.search({ keyword: prefixAt(round) }).lean();
  assert.deepEqual(await ours(0), await byHand(0));
  await compare('A keyword among 200,000 rows', 401, ours, byHand);
}

async function memory(connection) {
  assert(globalThis.gc, 'Run Node with --expose-gc.');
  const { Shop, Product } = await loadShop(connection);
  const shops = await Shop.insertMany(
    Array.from({ length: 100 }, (_, i) => ({ name: `Shop ${i}` })),
  );
  const megabytes = (bytes) => `${Math.round(bytes / 2 ** 20)} MB`;
  for (const count of [100_000, 1_000_000]) {
    await Product.collection.deleteMany({});
    await insertRows(Product.collection, count, (i) => ({
      shop: shops[Math.floor(i / 100) % 100]._id,
    }));
    const peak = { heapUsed: 0, rss: 0 };
    const onProgress = ({ matchedCount }) => {
      if (matchedCount % 10_000 > 0) return;
      globalThis.gc();
      for (const key of Object.keys(peak))
        peak[key] = Math.max(peak[key], process.memoryUsage()[key]);
    };
    const { modifiedCount } = await Product.syncCacheFields({ onProgress });
    assert.equal(modifiedCount, count);
    console.log(
      `syncCacheFields over ${count} rows: heap ${megabytes(peak.heapUsed)}, RSS ${megabytes(peak.rss)}`,
    );
  }
}

runMeasurements({ rename, keyword, memory });

// Measures cascades on a real mongod, in a database of its own.
// Usage: node --expose-gc scripts/measure-cascades.js [speed] [memory]
const assert = require('node:assert/strict');
const { loadModel } = require('modeldef');
const { Types } = require('mongoose');
const { compare, insertRows, runMeasurements } = require('./measure');

/** A shop with `count` products. Where they are `guarded`, a cascade reads every one, twice. */
async function shopWith(connection, count, { guarded = false } = {}) {
  const [shop, product, review] = ['Shop', 'Product', 'Review'].map(
    (name) => `${name}${new Types.ObjectId()}`,
  );
  const ref = (name) => ({ type: 'ObjectId', ref: name });
  const cleans = (name, path) => ({ clean: [{ ref: name, path }] });
  const load = (name, attributes, onDelete) =>
    loadModel({ attributes, onDelete }, name, { connection });
  const Shop = load(shop, { name: 'String' }, cleans(product, 'shop'));
  const rules = guarded ? { ...cleans(review, 'product'), errorOnReferenced: true } : undefined;
  const Product = load(product, { shop: ref(shop) }, rules);
  const Review = load(review, { product: ref(product) });
  await Promise.all([Shop, Product, Review].map((model) => model.init()));

  const doc = await Shop.create({ name: 'Teas' });
  const row = () => ({ shop: doc._id, deleted: false, updatedAt: new Date() });
  await insertRows(Product.collection, count, row);
  return { doc, Product };
}

async function speed(connection) {
  const rounds = 9;
  const fresh = [];
  for (let made = 0; made < 2 * rounds; made++) fresh.push(await shopWith(connection, 10_000));
  const used = [...fresh];
  await compare(
    'A cascade over 10,000 rows',
    rounds,
    () => fresh.pop().doc.delete(),
    () => {
      const { doc, Product } = fresh.pop();
      const $set = { deleted: true, deletedAt: new Date(), updatedAt: new Date() };
      return Product.collection.updateMany({ shop: doc._id, deleted: false }, { $set });
    },
  );
  for (const { Product } of used) assert.equal(await Product.countDocuments(), 0);
}

async function memory(connection) {
  const heap = () => (globalThis.gc(), process.memoryUsage().heapUsed / 2 ** 20);
  for (const count of [100_000, 1_000_000]) {
    const { doc, Product } = await shopWith(connection, count, { guarded: true });
    const before = heap();
    let peak = before;
    const sampler = setInterval(() => (peak = Math.max(peak, heap())), 500);
    await doc.delete();
    clearInterval(sampler);
    assert.equal(await Product.exists({}), null);
    console.log(`A cascade over ${count} rows: the heap grew by ${(peak - before).toFixed(1)} MB`);
  }
}

runMeasurements({ speed, memory });

const path = require('node:path');
const { loadModelDir } = require('modeldef');
const { Types } = require('mongoose');
const { useConnections } = require('../../support/database');
const { modeldef, uriOf, useProjects } = require('./support');

const project = useProjects();
const connect = useConnections();
const shopRef = { type: 'ObjectId', ref: 'Shop' };

const DEFINITIONS = {
  'defs/shop.json': {
    attributes: { name: { type: 'String', unique: true } },
    onDelete: { clean: [{ ref: 'Product', path: 'shop' }] },
  },
  'defs/product.json': {
    attributes: {
      shop: shopRef,
      codes: [{ type: 'String', unique: true }],
      links: [{ kind: 'String', to: { type: 'ObjectId', refPath: 'links.kind' } }],
    },
    cache: { shopName: { type: 'String', path: 'shop.name', sync: true } },
  },
};

async function setUp() {
  const connection = await connect('standalone');
  const dir = project(DEFINITIONS);
  const models = loadModelDir(path.join(dir, 'defs'), { connection });
  const shop = await models.Shop.create({ name: 'Mugs' });
  const product = await models.Product.create({ shop, codes: ['a', 'a', ''] });
  const run = (command, ...args) =>
    modeldef(dir, [command, 'defs', ...args], { MONGODB_URI: uriOf(connection) });
  return { ...models, shop, product, run };
}

const summaryOf = ({ json }) =>
  json().findings.map(
    ({ kind, model, path = '', count, fixed }) =>
      `${fixed ? 'fixed ' : ''}${kind} ${model}.${path} ${count}`,
  );

it('takes a deleted target, an empty element and a deleted duplicate for no damage', async () => {
  const { Shop, Product, shop, run } = await setUp();
  const old = await Shop.create({ name: 'Mugs', deleted: true });
  await Product.create({ shop, codes: [''], links: [{ kind: 'Shop', to: old }, {}] });
  await Product.create({ shop: new Types.ObjectId(), codes: ['a'], deleted: true });
  expect(await run('audit')).toMatchObject({ code: 0, stdout: 'No findings in 2 models.\n' });
});

it('finds each kind of damage, and fixes flags and caches without losing a row', async () => {
  const { Shop, Product, shop, product, run } = await setUp();
  await Shop.collection.insertMany([
    { name: 'Hidden' },
    { name: 'Gone', deletedAt: new Date() },
    { name: 'Mugs' },
  ]);
  const links = [
    { kind: 'Shop', to: shop._id },
    { kind: 'Product', to: shop._id },
  ];
  const lost = () => ({ shop: new Types.ObjectId(), deleted: false });
  await Product.collection.insertMany([
    { codes: ['b', 'a'], links, deleted: false },
    ...Array.from({ length: 1500 }, lost),
  ]);
  await Product.collection.updateOne({ _id: product._id }, { $set: { shopName: 'Stale' } });
  const closing = await Shop.create({ name: 'Closing' });
  await Product.create({ shop: closing });
  await closing.delete({ defer: true });

  const unfixable = [
    'duplicate Product.codes 1',
    'dangling-reference Product.shop 1500',
    'dangling-reference Product.links.to 1',
  ];
  const found = await run('audit', '--format', 'json');
  expect(summaryOf(found)).toEqual([
    'missing-flag Shop. 3',
    ...unfixable,
    // The overwritten copy, and the one that the deferred deletion has yet to clear.
    'stale-cache Product.shopName 2',
    'unfinished-deletion Shop. 1',
  ]);
  expect(found.code).toBe(1);

  const fixed = await run('audit', '--fix', '--format', 'json');
  expect(summaryOf(fixed)).toEqual([
    'fixed missing-flag Shop. 2',
    'missing-flag Shop. 1',
    ...unfixable,
    'fixed stale-cache Product.shopName 2',
    'unfinished-deletion Shop. 1',
  ]);
  expect((await Shop.distinct('name')).sort()).toEqual(['Hidden', 'Mugs']);
  expect((await product.reload()).shopName).toBe('Mugs');
  expect([await Shop.estimatedDocumentCount(), await Product.countDocuments()]).toEqual([5, 1503]);
});

it('sync finishes deletions and corrects caches', async () => {
  const { Shop, Product, product, run } = await setUp();
  const closing = await Shop.create({ name: 'Closing' });
  await Product.create({ shop: closing });
  await closing.delete({ defer: true });
  await Product.collection.updateOne({ _id: product._id }, { $set: { shopName: 'Stale' } });

  expect(await run('sync')).toMatchObject({
    code: 0,
    stdout: 'Finished 1 deletion or restore.\nProduct: corrected 1 of 1 row.\n',
  });
  expect((await Product.find()).map(({ shopName }) => shopName)).toEqual(['Mugs']);
});

it('reads a flag that an import left as text', async () => {
  const { Shop, run } = await setUp();
  await Shop.collection.insertMany(
    ['false', 'TRUE'].map((text) => ({ name: text, deleted: text })),
  );
  await run('audit', '--fix');
  expect(await Shop.distinct('name')).toEqual(['Mugs', 'false']);
  expect(await Shop.distinct('name', { deleted: true })).toEqual(['TRUE']);
});

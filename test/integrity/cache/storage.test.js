const fs = require('node:fs');
const path = require('node:path');
const { EJSON } = require('mongoose').mongo.BSON;
const { useDatabase } = require('../../support/database');
const { define, ref, snapshot, synced } = require('./support');

useDatabase();

it('reads, and still writes, the stored format of release 0.1', async () => {
  const file = path.join(__dirname, 'fixtures', 'storage-0.1.json');
  const { shops, products } = EJSON.parse(fs.readFileSync(file, 'utf8'));
  const Shop = define({ attributes: { name: 'String', tags: ['String'] } });
  const Product = define({
    attributes: {
      name: 'String',
      supplier: { type: 'String', readAccess: 'admin' },
      shop: ref(Shop),
    },
    cache: { shopName: synced('shop.name'), shopTags: snapshot('shop.tags', { type: ['String'] }) },
    search: { mode: 'prefix', fields: ['name', 'supplier', 'shopName'] },
  });
  await Shop.collection.insertMany(shops);
  await Product.collection.insertMany(products);

  expect((await Product.search({ keyword: 'CRÈ ışı whe' })).meta.total).toBe(1);
  expect(await Product.syncCacheFields({ force: true })).toEqual({
    matchedCount: 2,
    modifiedCount: 0,
  });
});

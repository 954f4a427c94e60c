const { pullDatabase } = require('../../dist/adapters/pull');
const { loadModels } = require('../../example/models');
const { seedIfEmpty } = require('../../example/seed');
const { useConnections } = require('../support/database');
const { definitionsIn, loadWritten } = require('../support/written-definitions');

const connect = useConnections();

it('seeds an empty database once', async () => {
  const connection = await connect();
  const { Product } = loadModels(connection);
  expect([await seedIfEmpty(connection), await seedIfEmpty(connection)]).toEqual([true, false]);
  expect(await Product.countDocuments()).toBe(5);
});

it('leaves rows in which pull finds the references', async () => {
  const connection = await connect();
  loadModels(connection);
  await seedIfEmpty(connection);
  const pulled = await pullDatabase(connection.db, { sample: 1000 });
  const { Product, Shop, Review } = definitionsIn(pulled);
  expect(Product.attributes.shop.ref).toBe('Shop');
  expect(Shop.attributes.owner.ref).toBe('User');
  expect(Review.attributes.product.ref).toBe('Product');
  const models = loadWritten(pulled, connection.useDb(connection.name));
  expect((await models.Product.findOne().include('shop')).shop.name).toEqual(expect.any(String));
});

it("leaves alone a database with someone else's rows", async () => {
  const connection = await connect();
  await connection.collection('invoices').insertOne({ total: 1 });
  const { User } = loadModels(connection);
  expect(await seedIfEmpty(connection)).toBe(false);
  expect(await User.countDocuments()).toBe(0);
});

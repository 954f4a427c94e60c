const { loadModels } = require('../../example/models');
const { seedIfEmpty } = require('../../example/seed');
const { useConnections } = require('../support/database');

const connect = useConnections();

it('seeds an empty database once', async () => {
  const connection = await connect();
  const { Product } = loadModels(connection);
  expect([await seedIfEmpty(connection), await seedIfEmpty(connection)]).toEqual([true, false]);
  expect(await Product.countDocuments()).toBe(5);
});

it("leaves alone a database with someone else's rows", async () => {
  const connection = await connect();
  await connection.collection('invoices').insertOne({ total: 1 });
  const { User } = loadModels(connection);
  expect(await seedIfEmpty(connection)).toBe(false);
  expect(await User.countDocuments()).toBe(0);
});

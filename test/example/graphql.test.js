const fs = require('node:fs');
const path = require('node:path');
const { useConnections } = require('../support/database');
const { openShop } = require('./support');

const connect = useConnections();

const ask = async (client, query) => (await client.post('/graphql').send({ query })).body;

it('serves GraphQL to each caller under their own rules', async () => {
  const { guest, seller } = await openShop(await connect());
  const query = '{ products(keyword: "sencha") { data { name cost shop { name } } } }';
  const row = { name: 'Sencha', shop: { name: 'Leaf & Kettle' } };
  expect((await ask(seller, query)).data.products.data).toEqual([{ ...row, cost: 500 }]);
  const { body } = await guest.get('/graphql').query({ query });
  expect(body.data.products.data).toEqual([{ ...row, cost: null }]);

  const refused = await ask(
    guest,
    'mutation { createCategory(input: { name: "A", slug: "a" }) { id } }',
  );
  expect(refused.errors[0].extensions.code).toBe('PERMISSION_DENIED');
});

it("runs the manual's operations", async () => {
  const { admin } = await openShop(await connect());
  const page = fs.readFileSync(path.join(__dirname, '../../docs/graphql.md'), 'utf8');
  const operations = [...page.matchAll(/```graphql\n(.*?)```/gs)].map(([, source]) => source);
  expect(operations.length).toBeGreaterThan(0);
  for (const source of operations)
    expect(await ask(admin, source)).toEqual({ data: expect.any(Object) });
});

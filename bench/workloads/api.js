// Signed-in requests to the example API, which this process both serves and sends.
const { createApp } = require('../../example/app');
const { issueDemoTokens, seedIfEmpty } = require('../../example/seed');
const { clientOf } = require('../support/http-client');
const { lodash } = require('../support/project');
const { insertRows } = require('../support/stage');

const CONNECTIONS = 8;
const REQUESTS_EACH = 10;

async function openShop(stage) {
  const { connection, db, sized } = stage;
  const shop = createApp(connection);
  await seedIfEmpty(connection);
  const { _id, sku, ...sample } = await db.collection('products').findOne({ sku: 'TEA-001' });
  await insertRows(db.collection('products'), sized(2000), (i) => ({
    ...sample,
    sku: `${sku}-${i}`,
  }));
  const { seller } = await issueDemoTokens(shop);

  const request = await clientOf(stage, shop.app.callback(), seller);
  const send = async (...parts) => JSON.parse(await request(...parts)).data;
  return { send, product: { ...sample, id: _id } };
}

const workloadOf = ({ request, outcome, expected, ...facts }) => ({
  ...facts,
  requests: CONNECTIONS * REQUESTS_EACH,
  async prepare(stage) {
    const shop = await openShop(stage);
    async function sendAll() {
      let answer;
      for (let i = 0; i < REQUESTS_EACH; i++) answer = await request(shop);
      return answer;
    }
    return {
      contenders: { modeldef: () => () => Promise.all(lodash.times(CONNECTIONS, sendAll)) },
      outcome: (answers) => answers.map(outcome),
      expected: lodash.times(CONNECTIONS, () => expected),
    };
  },
});

module.exports = [
  {
    name: 'api-search',
    title: 'GET a page of 20 from 2,000 products, with their shops and categories',
    request: ({ send }) => send('GET', '/products?include=shop,categories'),
    outcome: (rows) => [rows.length, typeof rows[0].shop.name, typeof rows[0].categories[0].name],
    expected: [20, 'string', 'string'],
  },
  {
    name: 'api-read',
    title: 'GET one product',
    request: ({ send, product }) => send('GET', `/products/${product.id}`),
    outcome: ({ name }) => name,
    expected: 'Sencha',
  },
  {
    name: 'api-create',
    title: 'POST a product',
    request: ({ send, product: { shop } }) =>
      send('POST', '/products', {
        name: 'Oolong',
        price: 1500,
        shop,
        sku: lodash.uniqueId('NEW-'),
      }),
    outcome: ({ name, shopName }) => [name, shopName],
    expected: ['Oolong', 'Leaf & Kettle'],
  },
].map(workloadOf);

// Signed-in requests to the example API, which this process both serves and sends.
const assert = require('node:assert/strict');
const { once } = require('node:events');
const http = require('node:http');
const { json } = require('node:stream/consumers');
const { createApp } = require('../../example/app');
const { issueDemoTokens, seedIfEmpty } = require('../../example/seed');
const { lodash } = require('../support/project');
const { insertRows } = require('../support/stage');

const host = '127.0.0.1';
const CONNECTIONS = 8;
const REQUESTS_EACH = 10;

async function openShop({ connection, db, sized, afterwards }) {
  const shop = createApp(connection);
  await seedIfEmpty(connection);
  const { _id, sku, ...sample } = await db.collection('products').findOne({ sku: 'TEA-001' });
  await insertRows(db.collection('products'), sized(2000), (i) => ({
    ...sample,
    sku: `${sku}-${i}`,
  }));
  const { seller } = await issueDemoTokens(shop);

  const server = shop.app.listen(0, host);
  await once(server, 'listening');
  afterwards(() => server.close().closeAllConnections());
  const target = {
    host,
    port: server.address().port,
    agent: new http.Agent({ keepAlive: true }),
    headers: { authorization: `Bearer ${seller}`, 'content-type': 'application/json' },
  };
  async function send(method, path, body) {
    const request = http.request({ ...target, method, path }).end(JSON.stringify(body));
    const [response] = await once(request, 'response');
    const answer = await json(response);
    assert(response.statusCode < 300, answer.error?.message);
    return answer.data;
  }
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

// The REST API beside a node:http server by hand. This process serves the requests and sends them.
const assert = require('node:assert/strict');
const { json } = require('node:stream/consumers');
const { clientOf, host } = require('../support/http-client');
const { mongoose, requireFromProject } = require('../support/project');
const { routesByDriver, writeOrders } = require('./orders');
const { pageByDriver, writeQuickPage } = require('./pages');
const { uses } = require('./routes');

const { createApi } = requireFromProject('modeldef/api');

/** `answer` resolves to the text for a request and its URL. */
const listenerOf = (answer) => async (request, response) => {
  assert.equal(request.headers.authorization, 'Bearer member');
  const body = await answer(request, new URL(request.url, `http://${host}`));
  const headers = { 'Content-Type': 'application/json', 'Content-Length': Buffer.byteLength(body) };
  response.writeHead(request.method === 'POST' ? 201 : 200, headers).end(body);
};

const apiOf = (models, context) =>
  createApi(models, {
    allowUnruled: true,
    context: ({ headers }) => (headers.get('authorization') === 'Bearer member' ? context : {}),
  }).node;

function ordersByHand(routes) {
  const answers = {
    GET: (id) => routes.read(id),
    PATCH: async (id, request) => routes.edit(id, await json(request)),
    POST: async (_id, request) => routes.create(await json(request)),
  };
  return listenerOf(async (request, { pathname }) =>
    JSON.stringify({ data: await answers[request.method](pathname.split('/')[2], request) }),
  );
}

function routesOver(send) {
  const dataOf = async (...request) => JSON.parse(await send(...request)).data;
  return {
    read: (id) => dataOf('GET', `/orders/${id}`),
    edit: (id, body) => dataOf('PATCH', `/orders/${id}`, body),
    create: (body) => dataOf('POST', '/orders', body),
  };
}

const orderRouteOf = (use) => async (stage) => {
  const orders = await writeOrders(stage);
  const { contenderOf, ...checks } = use(orders, stage);
  const serving = async (listener) =>
    contenderOf(routesOver(await clientOf(stage, listener, 'member')));
  const contenders = {
    driver: () => serving(ordersByHand(routesByDriver(stage.db, orders.team))),
    modeldef: () => serving(apiOf(orders.models, orders.context)),
  };
  return { contenders, ...checks };
};

async function preparePage(stage) {
  const { models, context, category } = await writeQuickPage(stage);
  const path = `/products?category=${category}&include=shop,category,seller&sort[field]=_id&sort[order]=asc`;
  const serving = async (listener) => {
    const send = await clientOf(stage, listener, 'member');
    return () => send('GET', path);
  };
  const byHand = listenerOf((_request, { searchParams }) => {
    const filter = { category: new mongoose.Types.ObjectId(searchParams.get('category')) };
    return pageByDriver(stage.db, 50, filter)();
  });
  return {
    contenders: { driver: () => serving(byHand), modeldef: () => serving(apiOf(models, context)) },
    outcome(answer) {
      const page = JSON.parse(answer);
      assert.equal(page.data.length, 50);
      return page;
    },
  };
}

module.exports = [
  { name: 'rest-page', title: 'GET the quick page', warmUpCalls: 500, prepare: preparePage },
  {
    name: 'rest-read',
    title: 'GET one order',
    batch: 10,
    warmUpCalls: 3000,
    prepare: orderRouteOf(uses.read),
  },
  {
    name: 'rest-edit',
    title: 'PATCH one order',
    batch: 10,
    warmUpCalls: 3000,
    prepare: orderRouteOf(uses.edit),
  },
  {
    name: 'rest-create',
    title: 'POST an order',
    batch: 10,
    warmUpCalls: 3000,
    prepare: orderRouteOf(uses.create),
  },
].map((workload) => ({ ...workload, baseline: 'driver', ceiling: 1.5, aim: 1.2 }));

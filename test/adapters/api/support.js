// A small multi-tenant application, and the API on a real server of each framework.
const { once } = require('node:events');
const http = require('node:http');
const { defineModels, ref } = require('../../support/models');

const inTeam = { where: { team: { $context: 'authUser.team' } } };
const team = { type: 'String', default: { $context: 'authUser.team' }, writeAccess: 'none' };

const DEFINITIONS = {
  Board: {
    attributes: {
      team,
      name: { type: 'String', required: true },
      slug: { type: 'String', unique: true, lowercase: true },
      cards: { type: 'Virtual', ref: 'Card', foreignField: 'board' },
    },
    onDelete: { clean: [{ ref: 'Card', path: 'board' }] },
    access: { read: inTeam, create: inTeam, update: inTeam, delete: inTeam },
  },
  Card: {
    attributes: {
      team,
      title: { type: 'String', required: true, maxLength: 40 },
      points: 'Number',
      price: 'Decimal128',
      big: 'BigInt',
      done: 'Boolean',
      due: 'Date',
      size: { type: 'String', enum: ['S', 'L'], default: 'S' },
      tags: ['String'],
      steps: [{ text: 'String', hours: 'Int32' }],
      style: { colour: 'String', bold: 'Boolean' },
      notes: { type: 'Map', of: 'String' },
      extra: 'Mixed',
      board: ref('Board'),
      vault: ref('Vault'),
      cost: { type: 'Number', readAccess: 'admin', writeAccess: 'admin' },
      status: {
        type: 'String',
        states: { initial: 'open', actions: { close: { from: ['open'], to: 'closed' } } },
      },
    },
    cache: { boardName: { type: 'String', path: 'board.name', sync: true, readAccess: 'all' } },
    search: { fields: ['title'] },
    access: {
      read: inTeam,
      create: inTeam,
      update: inTeam,
      delete: inTeam,
      restore: { scope: 'admin', ...inTeam },
    },
  },
  // No rule names any of its actions.
  Vault: { attributes: { secret: 'String' } },
  Tip: { attributes: { text: 'String' }, access: { create: 'all', read: 'admin' } },
  Code: {
    timestamps: false,
    attributes: { _id: 'String', label: 'String' },
    access: { read: 'all', create: 'all', update: 'all', delete: 'all' },
  },
};

function loadTracker(connection, options) {
  const warnings = [];
  const onWarning = (warning) => warnings.push(warning);
  const models = defineModels(DEFINITIONS, { connection, onWarning, ...options });
  return { models, warnings };
}

/** The caller is named in a header, such as `red` or `red admin`. */
function context(request) {
  const [team, ...scopes] = request.headers.get('x-caller')?.split(' ') ?? [];
  return team ? { authUser: { team }, scopes } : {};
}

/** Each serves the API, and after it a route of the application's own at `/cards/own/route`. */
const FRAMEWORKS = {
  'node:http': (api) => (req, res) => api.node(req, res, () => res.end('own')),
  Express: (api) => require('express')().use(api.node, (req, res) => res.send('own')),
  Koa: (api) =>
    new (require('koa'))()
      .use(api.koa)
      .use((ctx) => (ctx.body = 'own'))
      .callback(),
  async Fastify(api) {
    const app = require('fastify')();
    await app
      .register(api.fastify)
      .setNotFoundHandler((request, reply) => reply.send('own'))
      .ready();
    return app.routing;
  },
  Hono(api) {
    const app = new (require('hono').Hono)();
    app.get('/cards/own/route', (c) => c.text('own')).all('*', (c) => api.fetch(c.req.raw));
    return require('@hono/node-server').getRequestListener(app.fetch, {
      overrideGlobalObjects: false,
    });
  },
};

/** Unlike `fetch`, it sends any header and any body as they are given. */
function send(url, method, path, { as, json, body = JSON.stringify(json), headers } = {}) {
  const own = {
    ...(as && { 'x-caller': as }),
    ...(json !== undefined && { 'content-type': 'application/json' }),
    ...headers,
  };
  return new Promise((resolve, reject) => {
    const request = http.request(url, { method, path, headers: own }, async (response) => {
      const text = await response
        .setEncoding('utf8')
        .toArray()
        .then((all) => all.join(''), reject);
      const isJson = text && response.headers['content-type']?.includes('json');
      resolve({
        status: response.statusCode,
        headers: response.headers,
        text,
        ...(isJson && { json: JSON.parse(text) }),
      });
    });
    request.on('error', reject).end(body);
  });
}

/** Returns a function that serves a request listener on 127.0.0.1 until the tests end. */
function useServers() {
  const servers = [];
  afterAll(() => servers.forEach((server) => server.close().closeAllConnections()));
  return async (listener) => {
    const server = http.createServer(await listener).listen(0, '127.0.0.1');
    servers.push(server);
    await once(server, 'listening');
    const url = `http://127.0.0.1:${server.address().port}`;
    return Object.assign((...args) => send(url, ...args), { url });
  };
}

const emptyCollections = (models) =>
  Promise.all(Object.values(models).map((model) => model.collection.deleteMany({})));

module.exports = { FRAMEWORKS, context, emptyCollections, loadTracker, send, useServers };

// The options of createApi, and what a framework does before it.
const { bodyParser } = require('@koa/bodyparser');
const express = require('express');
const Koa = require('koa');
const mongoose = require('mongoose');
const { createApi } = require('modeldef/api');
const { useDatabase } = require('../../support/database');
const { defineModels, ref } = require('../../support/models');
const { context, emptyCollections, loadTracker, useServers } = require('./support');

useDatabase();
const serve = useServers();

let models, warnings, api;
beforeAll(() => {
  ({ models, warnings } = loadTracker(mongoose.connection));
  api = createApi(models, { context });
});
beforeEach(() => emptyCollections(models));

const code = { json: { id: 'a', label: 'A' } };

test('warns at start-up of the actions that it closes', () => {
  expect(warnings).toMatchObject([{ code: 'unruled-actions' }]);
  expect(warnings[0].message).toMatch(
    /Vault \(read, restore, create, update, delete\); Tip \(restore, update, delete\)\./,
  );
});

test('allowUnruled opens them', async () => {
  const call = await serve(createApi(models, { allowUnruled: true }).node);
  expect((await call('POST', '/vaults', { json: { secret: 'a' } })).json.data.secret).toBe('a');
  expect((await call('GET', '/cards')).status).toBe(401);
});

test('only and prefix choose what is served, and where', async () => {
  const chosen = createApi(models, { prefix: 'api/', only: { Code: ['get', 'create'] } });
  const call = await serve(chosen.node);
  expect((await call('POST', '/api/codes', code)).headers.location).toBe('/api/codes/a');
  expect((await call('DELETE', '/api/codes/a')).status).toBe(405);
  for (const path of ['/codes/a', '/api/cards', '/apicodes/a'])
    expect((await call('GET', path)).json.error.status).toBe(404);
  expect(chosen.openApi().servers).toEqual([{ url: '/api' }]);
  expect(Object.keys(chosen.openApi().paths)).toEqual(['/codes', '/codes/{id}', '/openapi.json']);
});

test.each([
  [{ only: ['Cards'] }, 'Did you mean "Card"?'],
  [{ only: { Card: ['serch'] } }, 'Did you mean "search"?'],
  [{ allowUnrulled: true }, 'Did you mean "allowUnruled"?'],
  [{ allowUnruled: 'false' }, 'true or false'],
  [{ bodySize: '1mb' }, 'number of bytes'],
])('refuses the options %j', (options, message) => {
  expect(() => createApi(models, options)).toThrow(message);
});

test.each([
  ['Express', () => express().use('/v1', api.node)],
  [
    'Fastify',
    async () => {
      const app = require('fastify')();
      await app.register(api.fastify, { prefix: '/v1' }).ready();
      return app.routing;
    },
  ],
])('paths in answers include the mount point in %s', async (_, listener) => {
  const call = await serve(listener());
  expect((await call('POST', '/v1/codes', code)).headers.location).toBe('/v1/codes/a');
  expect((await call('GET', '/v1/openapi.json')).json.servers).toEqual([{ url: '/v1' }]);
});

test.each([
  ['express.json', () => express().use(express.json(), express.urlencoded(), api.node)],
  ['express.raw', () => express().use(express.raw({ type: '*/*' }), api.node)],
  ['@koa/bodyparser', () => new Koa().use(bodyParser()).use(api.koa).callback()],
])('takes a body that %s has parsed, and reads one that it has not', async (_, listener) => {
  const call = await serve(listener());
  const patch = (body, type) =>
    call('PATCH', '/codes/a', { body, headers: { 'content-type': type } });
  expect((await call('POST', '/codes', code)).json.data.label).toBe('A');
  expect((await patch('{"label":"B"}', 'application/merge-patch+json')).json.data.label).toBe('B');
  expect((await patch('label=C', 'application/x-www-form-urlencoded')).status).toBe(415);
});

test('refuses a body that other middleware has used up', async () => {
  const call = await serve((req, res) => req.resume().on('end', () => api.node(req, res)));
  expect((await call('POST', '/codes', code)).status).toBe(400);
});

test("keeps the application's Cache-Control, and calls no context for OPTIONS", async () => {
  const refusing = createApi(
    { Code: models.Code },
    { context: () => Promise.reject(Object.assign(new Error('No.'), { status: 401 })) },
  );
  const call = await serve((req, res) =>
    refusing.node(req, res.setHeader('Cache-Control', 'no-store')),
  );
  expect(await call('GET', '/codes')).toMatchObject({
    status: 401,
    headers: { 'cache-control': 'no-store' },
  });
  expect((await call('OPTIONS', '/codes')).status).toBe(204);
});

test("takes Koa's state for the context, and none of its keys for the edited row", async () => {
  const [mine, other] = await models.Board.create([
    { team: 'red', name: 'Mine' },
    { team: 'blue', name: 'Other' },
  ]);
  const state = (ctx, next) => {
    ctx.state = { authUser: { team: 'red' }, board: other, document: other };
    return next();
  };
  const call = await serve(
    new Koa()
      .use(state)
      .use(createApi({ Board: models.Board }).koa)
      .callback(),
  );
  expect(
    (await call('PATCH', `/boards/${mine.id}`, { json: { name: 'Ours' } })).json.data.name,
  ).toBe('Ours');
});

test('serves rules that cross relations', async () => {
  const member = { where: { 'project.members': { $context: 'authUser.team' } } };
  const { Project, Task } = defineModels({
    Project: { attributes: { members: ['String'] }, access: { read: 'all' } },
    Task: {
      attributes: {
        project: ref('Project'),
        status: {
          type: 'String',
          states: { initial: 'a', actions: { go: { from: ['a'], to: 'b' } } },
        },
      },
      access: { read: member, create: member, update: member, delete: member },
    },
  });
  const call = await serve(createApi({ Task }, { context }).node);
  const tasks = `/${Task.collection.name}`;
  const json = { project: (await Project.create({ members: ['red'] })).id };
  const { location } = (await call('POST', tasks, { as: 'red', json })).headers;

  expect((await call('GET', `${location}/actions`, { as: 'red' })).json.data).toEqual(['go']);
  expect((await call('GET', `${tasks}?format=csv`, { as: 'red' })).text).toContain(json.project);
  expect((await call('GET', tasks, { as: 'blue' })).json.data).toEqual([]);
  expect((await call('POST', tasks, { as: 'blue', json })).status).toBe(403);
  expect((await call('GET', tasks)).status).toBe(401);
  expect((await call('PATCH', location, { as: 'red', json })).status).toBe(200);
  expect((await call('DELETE', location, { as: 'red' })).status).toBe(204);
  expect((await call('GET', `${tasks}/trash`, { as: 'red' })).json.meta.total).toBe(1);
  expect((await call('GET', `${tasks}/trash`, { as: 'blue' })).json.meta.total).toBe(0);
});

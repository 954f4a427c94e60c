const { once } = require('node:events');
const http = require('node:http');
const { parse } = require('csv-parse/sync');
const mongoose = require('mongoose');
const { createApi } = require('modeldef/api');
const { commandsOf, useDatabase } = require('../../support/database');
const { defineModel } = require('../../support/models');
const { waitUntil } = require('../../support/wait');
const { context, emptyCollections, loadTracker, useServers } = require('./support');

useDatabase();
const serve = useServers();

let models, Board, Card, call;
beforeAll(async () => {
  ({ models } = loadTracker(mongoose.connection));
  ({ Board, Card } = models);
  call = await serve(createApi(models, { context }).node);
});
beforeEach(() => emptyCollections(models));

const download = (query = '', as = 'red') => call('GET', `/cards?format=csv&${query}`, { as });
const rowsOf = async (...args) =>
  parse((await download(...args)).text, { bom: true, columns: true });
const headerOf = async (...args) => parse((await download(...args)).text, { bom: true })[0];
const insertCards = (count, fields) =>
  Card.collection.insertMany(
    Array.from({ length: count }, (_, i) => ({ team: 'red', deleted: false, ...fields(i) })),
  );

test('takes its columns from the definition, the includes and the rules, with no rows', async () => {
  const header = await headerOf();
  expect(header).toEqual(expect.arrayContaining(['id', 'style.colour', 'steps', 'notes', 'board']));
  expect(header).not.toContain('cost');
  expect(await headerOf('', 'red admin')).toContain('cost');
  expect(await headerOf('include=^title,^board.name')).toEqual([
    'id',
    'title',
    'board.id',
    'board.name',
  ]);
  expect(await rowsOf()).toEqual([]);
});

test('writes each type so that it reads back', async () => {
  const board = await Board.create({ team: 'red', name: 'Plans' });
  const title = 'Zoë said "hi",\nthen\r\nleft';
  const values = {
    title,
    points: -1.5,
    price: '-2.50',
    big: '-9007199254740993',
    done: false,
    due: '2026-01-02T03:04:05.000Z',
  };
  await Card.create({
    team: 'red',
    ...values,
    tags: ['a', 'b'],
    notes: { k: 'v' },
    extra: { n: [1] },
    board,
  });
  expect(await rowsOf('include=board')).toMatchObject([
    {
      ...values,
      points: '-1.5',
      done: 'false',
      tags: '["a","b"]',
      notes: '{"k":"v"}',
      extra: '{"n":[1]}',
      'board.name': 'Plans',
      'style.bold': '',
    },
  ]);
});

test('writes no formula', async () => {
  const titles = ['=1+1', '+1', '-1', '@SUM(A1)', '\t=1', '\r=1', ' =1'];
  await insertCards(titles.length, (i) => ({ title: titles[i], extra: titles[i] }));
  const rows = await rowsOf();
  expect(rows.map(({ title }) => title)).toEqual(titles.map((title) => `'${title}`));
  expect(rows.map(({ extra }) => JSON.parse(extra))).toEqual(titles);
});

test("has every match, in the search's order, whatever the page", async () => {
  const boards = await Board.create(['B', 'A'].map((name) => ({ team: 'red', name })));
  await insertCards(2300, (i) => ({ points: i, board: boards[i % 2]._id }));
  const pointsOf = async (query) =>
    (await rowsOf(`${query}&include=^points`)).map(({ points }) => Number(points));
  const all = Array.from({ length: 2300 }, (_, i) => i);

  expect(await pointsOf('points[gte]=100&sort[field]=points&sort[order]=desc&limit=5')).toEqual(
    all.slice(100).reverse(),
  );
  expect(await pointsOf('sort[field]=board.name')).toEqual([
    ...all.filter((i) => i % 2),
    ...all.filter((i) => i % 2 === 0),
  ]);
});

test('is not bound by responseSize', async () => {
  const Note = defineModel(
    { attributes: { text: 'String' }, access: { read: 'all' } },
    { limits: { responseSize: 2000 } },
  );
  await Note.insertMany(Array.from({ length: 30 }, (_, i) => ({ text: `${i}`.padEnd(500, 'a') })));
  const own = await serve(createApi({ Note }, { allowUnruled: true }).node);
  expect((await own('GET', `/${Note.collection.name}`)).status).toBe(400);
  const rows = parse((await own('GET', `/${Note.collection.name}?format=csv`)).text, {
    bom: true,
    columns: true,
  });
  expect(rows.map(({ text }) => parseInt(text))).toEqual([...Array(30).keys()]);
});

test('keeps a file name inside its header', async () => {
  const { headers } = await download(`filename=${encodeURIComponent('../a"; b\r\nSet-Cookie: ü')}`);
  expect(headers['content-disposition']).toBe(
    `attachment; filename=".._a__ b__Set-Cookie_ _.csv"; filename*=UTF-8''.._a%22%3B%20b__Set-Cookie%3A%20%C3%BC.csv`,
  );
});

test('answers a bad search with an error, not with a file', async () => {
  expect((await download('include=nothing')).json.error.status).toBe(400);
});

test('waits for a slow reader, and stops when the client goes away', async () => {
  await insertCards(12_000, () => ({ title: 'a'.repeat(4000) }));
  const seen = [];
  const note = ({ commandName }) => seen.push(commandName);
  await commandsOf(async () => {
    mongoose.connection.getClient().on('commandStarted', note);
    const request = http.get(`${call.url}/cards?format=csv`, { headers: { 'x-caller': 'red' } });
    await once(request, 'response');
    request.on('error', () => {}).destroy();
    await waitUntil(() => seen.includes('killCursors'));
    mongoose.connection.getClient().off('commandStarted', note);
  });
  expect(seen.filter((name) => name === 'getMore').length).toBeLessThan(6);
});

test('asks the server for a thousand ids at a time, however many match', async () => {
  await insertCards(2100, (i) => ({ title: `Card ${i}` }));
  const commands = await commandsOf(download);
  const sizes = commands.filter(({ name }) => name === 'getMore').map((it) => it.command.batchSize);
  expect(sizes).toEqual([1000, 1000]);
});

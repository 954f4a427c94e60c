// The body of a node:http request, whatever earlier middleware has done to its stream.
const { once } = require('node:events');
const http = require('node:http');
const { createApi } = require('modeldef/api');
const { useDatabase } = require('../../support/database');
const { defineModel } = require('../../support/models');
const { useServers } = require('./support');

useDatabase();
const serve = useServers();

async function serveAfter(prepare) {
  const Note = defineModel({ attributes: { text: 'String' } });
  const api = createApi([Note], { allowUnruled: true });
  const call = await serve(async (req, res) => {
    await prepare(req, res);
    api.node(req, res);
  });
  return { Note, call, path: `/${Note.collection.name}` };
}

it.each([
  ['paused it', (req) => req.pause()],
  ['set its encoding', (req) => req.setEncoding('utf8')],
  ['listens for "readable"', (req) => req.on('readable', () => {})],
  ['has seen that it is readable', (req) => new Promise((resolve) => req.on('readable', resolve))],
])('is read whole after middleware that %s', async (_name, prepare) => {
  const { call, path } = await serveAfter(prepare);
  for (const text of ['Tea', '茶'.repeat(100_000)])
    expect((await call('POST', path, { json: { text } })).json.data.text).toBe(text);
});

it.each([
  ['while it is read', () => {}],
  ['before it is read', (req) => new Promise((resolve) => req.on('close', resolve))],
])('writes nothing if the client leaves %s', async (_name, wait) => {
  let request, answered;
  const status = new Promise((resolve) => (answered = resolve));
  const { Note, call, path } = await serveAfter((req, res) => {
    res.writeHead = (code) => answered(code);
    setImmediate(() => request.destroy());
    return wait(req);
  });
  const headers = { 'content-type': 'application/json', 'content-length': 100 };
  request = http.request(call.url + path, { method: 'POST', headers });
  request.write('{ "text": "Half" }');
  await once(request, 'error');
  expect([await status, await Note.countDocuments()]).toEqual([400, 0]);
});

const { once } = require('node:events');
const fs = require('node:fs');
const net = require('node:net');
const path = require('node:path');
const { useConnections } = require('../../support/database');
const { waitUntil } = require('../../support/wait');
const { send } = require('../api/support');
const { modeldef, uriOf, useProjects } = require('./support');

const newProject = useProjects();
const connect = useConnections();

const running = [];
afterEach(() => Promise.all(running.splice(0).map((run) => (run.child.kill('SIGINT'), run))));

/** Resolves once it listens, to a function that sends it a request, with all that it prints as `output`. */
async function serve(dir, args, env) {
  const run = modeldef(dir, ['serve', 'definitions', '--port', '0', ...args], env);
  running.push(run);
  const call = (...request) => send(/http:\S+/.exec(call.output)[0], ...request);
  call.output = '';
  for (const stream of [run.child.stdout, run.child.stderr])
    stream.on('data', (text) => (call.output += text));
  await waitUntil(() => call.output.includes('Try it') || run.child.exitCode !== null);
  expect(call.output).toContain('Serving 1 model at http://127.0.0.1:');
  return call;
}

const note = (attributes) => ({
  attributes: { owner: { type: 'String', default: { $context: 'authUser.id' } }, ...attributes },
  access: { read: 'owner', create: 'writer' },
});

test('serves the API, GraphQL and a page as the named caller, and reloads past a mistake', async () => {
  const dir = newProject({ 'definitions/note.json': note({ text: 'String' }) });
  const redefine = (attributes) =>
    fs.writeFileSync(path.join(dir, 'definitions/note.json'), JSON.stringify(note(attributes)));
  const uri = uriOf(await connect('standalone'));
  const call = await serve(dir, [
    '--uri',
    uri,
    '--watch',
    '--user',
    'ann',
    '--scope',
    'reader,writer',
  ]);

  expect((await call('POST', '/notes', { json: { text: 'a' } })).json.data.owner).toBe('ann');
  const ask = async (query) => (await call('POST', '/graphql', { json: { query } })).json;
  const [{ id }] = (await ask('{ notes { data { id } } }')).data.notes.data;
  expect((await ask(`mutation { deleteNote(id: "${id}") { id } }`)).errors).toHaveLength(1);
  expect((await call('GET', '/docs')).text).toContain('SwaggerUIBundle');
  expect((await call('GET', '/notes', { headers: { host: 'other.example' } })).status).toBe(403);

  redefine({ text: 'Strng' });
  await waitUntil(() => call.output.includes('still served'));
  expect(call.output).toContain('Did you mean "String"?');
  expect((await call('GET', '/notes')).json.meta.total).toBe(1);

  redefine({ text: 'String', done: 'Boolean' });
  const create = () => call('POST', '/notes', { json: { done: true } }).catch(() => ({}));
  await waitUntil(async () => (await create()).status === 201);
});

test('says in one message that the port is taken, or that a definition is broken', async () => {
  const taken = net.createServer().listen(0, '127.0.0.1');
  await once(taken, 'listening');
  const { port } = taken.address();
  const dir = newProject({
    'definitions/note.json': note({}),
    'broken/note.json': note({ text: 'Strng' }),
  });
  const run = (folder, on) => modeldef(dir, ['serve', folder, '--port', `${on}`]);
  const results = await Promise.all([run('definitions', port), run('broken', 0)]);
  taken.close();
  expect(results).toMatchObject([
    { code: 2, stderr: `modeldef: Port ${port} is taken. Pass another with --port.\n` },
    {
      code: 2,
      stderr: expect.stringMatching(
        /^modeldef: \S+note\.json:\d+:\d+: .*Did you mean "String"\?.*\n$/,
      ),
    },
  ]);
});

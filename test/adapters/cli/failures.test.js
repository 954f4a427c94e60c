const { once } = require('node:events');
const net = require('node:net');
const { modeldef, useProjects } = require('./support');

const project = useProjects();
let dir;
beforeAll(() => {
  dir = project({
    'defs/item.json': { attributes: { name: 'String' } },
    'broken.js': "throw new Error('No config.');",
    'waits.mjs': 'await new Promise(() => {});',
  });
});

async function listen() {
  const server = net.createServer((socket) => socket.on('error', () => {}).resume());
  await once(server.listen(0, '127.0.0.1'), 'listening');
  return server;
}

function expectOneLine({ code, stdout, stderr }, text) {
  expect(stderr.split('\n')).toEqual([expect.stringContaining(text), '']);
  expect([code, stdout]).toEqual([2, '']);
}

it('has help with an example for every command', async () => {
  const { stdout } = await modeldef(dir, ['--help']);
  const names = [...stdout.matchAll(/^ {2}(?!help)([a-z]+) (?:\[|<)/gm)].map(([, name]) => name);
  expect(names).toEqual(expect.arrayContaining(['check', 'indexes', 'audit', 'sync']));
  for (const name of names) {
    const help = await modeldef(dir, [name, '--help']);
    expect(help).toMatchObject({
      code: 0,
      stdout: expect.stringContaining(`Example:\n  modeldef ${name}`),
    });
  }
});

it.each([
  ['check nowhere', 'There is no such folder.'],
  ['check defs --fail-on never', 'Allowed choices'],
  ['check defs --baseline broken.js', 'not the output of'],
  ['check defs --queries nothing.log', 'no such file'],
  ['check defs --require broken.js', 'broken.js failed to load: No config.'],
  ['check defs --require waits.mjs', 'waits for a database'],
  ['indexes defs', 'Pass --uri, or set MONGODB_URI.'],
  ['sync defs --uri ann:hunter2@nonsense', 'Invalid scheme'],
])('answers "%s" with one line', async (line, text) => {
  const result = await modeldef(dir, line.split(' '));
  expectOneLine(result, text);
  expect(result.stderr).not.toContain('hunter2');
});

it('gives up on an unreachable server, and hides the password', async () => {
  const server = await listen();
  const host = `127.0.0.1:${server.address().port}`;
  await once(server.close(), 'close');
  const result = await modeldef(dir, ['audit', 'defs'], {
    MONGODB_URI: `mongodb://ann:hunter2@${host}/shop`,
  });
  expectOneLine(result, `Cannot connect to ${host}`);
  expect(result.stderr).not.toContain('hunter2');
});

it('stops on Ctrl-C', async () => {
  const server = await listen();
  const running = modeldef(dir, [
    'indexes',
    'defs',
    '--uri',
    `mongodb://127.0.0.1:${server.address().port}/shop`,
  ]);
  await once(server, 'connection');
  running.child.kill('SIGINT');
  expect(await running).toMatchObject({ code: 130, stderr: 'Stopped.\n' });
  server.close();
});

it.each([
  [['check', 'defs', '--url=mongodb://bob:W0rd@127.0.0.1/shop']],
  [['check', 'mongodb://bob:W0rd@127.0.0.1/shop']],
])('hides the password of a connection string in the wrong place: %j', async (args) => {
  const { code, stdout, stderr } = await modeldef(dir, args);
  expect(code).toBe(2);
  expect(stdout + stderr).toContain('bob:***@');
  expect(stdout + stderr).not.toContain('W0rd');
});

const { spawn } = require('node:child_process');
const { once } = require('node:events');
const net = require('node:net');
const { uriOf, useConnections } = require('../support/database');

const connect = useConnections();
const children = [];
afterEach(() => children.splice(0).forEach((child) => child.kill()));

/** Runs the server until it listens or ends. */
async function start(env) {
  const child = spawn(process.execPath, [require.resolve('../../example/server')], {
    detached: true,
    env: { ...process.env, PORT: '0', MONGODB_URI: uriOf((await connect()).name), ...env },
  });
  children.push(child);
  const ended = once(child, 'close').then(([code]) => code);
  let output = '';
  const listening = new Promise((resolve) => {
    const record = (text) => (output += text).includes('Listening') && resolve();
    for (const stream of [child.stdout, child.stderr]) stream.on('data', record);
  });
  await Promise.race([listening, ended]);
  return { child, ended, output };
}

it('prints curl lines that work, and ends on Ctrl-C', async () => {
  const { child, ended, output } = await start();
  const statuses = [];
  for (const [line, url] of output.matchAll(/^curl -g '(http:\/\/127\.0\.0\.1:.*?)'.*/gm)) {
    const headers = [...line.matchAll(/-H '(.*?): (.*?)'/g)].map((match) => match.slice(1));
    const body = /-d '(.*)'/.exec(line)?.[1];
    statuses.push((await fetch(url, { method: body ? 'POST' : 'GET', headers, body })).status);
  }
  expect(statuses).toEqual([200, 200, 200, 200, 200, 200, 400, 201, 201, 200]);
  child.kill('SIGINT');
  expect(await ended).toBe(0);
});

const withOwnMongod = process.env.MONGODB_URI || process.platform === 'win32' ? it.skip : it;

withOwnMongod(
  'stops its own mongod without a word when Ctrl-C reaches the whole group',
  async () => {
    const { child, ended, output } = await start({ MONGODB_URI: '' });
    expect(output).toContain('is seeded');
    const complaints = child.stderr.toArray();
    process.kill(-child.pid, 'SIGINT');
    expect([await ended, (await complaints).join('')]).toEqual([0, '']);
  },
);

it('says what to do about a port that is taken', async () => {
  const other = net.createServer().listen(0, '127.0.0.1');
  await once(other, 'listening');
  const { ended, output } = await start({ PORT: other.address().port }).finally(() =>
    other.close(),
  );
  expect([await ended, output]).toEqual([1, expect.stringContaining('Set PORT to a free port.')]);
});

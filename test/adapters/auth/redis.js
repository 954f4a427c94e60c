const { spawn, spawnSync } = require('node:child_process');
const { once } = require('node:events');
const net = require('node:net');
const os = require('node:os');
const { createClient } = require('redis');

const HOST = '127.0.0.1';

const hasRedis = spawnSync('redis-server', ['--version']).status === 0;

async function freePort() {
  const probe = net.createServer().listen(0, HOST);
  await once(probe, 'listening');
  const { port } = probe.address();
  await once(probe.close(), 'close');
  return port;
}

/** Starts a Redis that keeps nothing on disk. Resolves to a client, and a function that ends both. */
async function startRedis() {
  const port = await freePort();
  const args = ['--bind', HOST, '--port', port, '--save', '', '--dbfilename', `none-${port}.rdb`];
  const server = spawn('redis-server', args, { cwd: os.tmpdir() });
  const ended = once(server, 'close');
  let output = '';
  await new Promise((resolve, reject) => {
    server.stdout.on('data', (text) => (output += text).includes('Ready to accept') && resolve());
    ended.then(() => reject(new Error(`redis-server ended:\n${output}`)), reject);
  });
  const client = await createClient({ socket: { host: HOST, port } }).connect();
  async function stop() {
    await client.close();
    server.kill();
    await ended;
  }
  return { client, stop };
}

module.exports = { hasRedis, startRedis };

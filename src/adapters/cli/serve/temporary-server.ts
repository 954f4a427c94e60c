// A MongoDB for as long as `serve` runs, from what the machine or the project has.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import fs from 'node:fs';
import { createRequire } from 'node:module';
import net, { type AddressInfo } from 'node:net';
import os from 'node:os';
import path from 'node:path';
import { CommandError } from '../exit';

export interface TemporaryServer {
  uri: string;
  stop: () => Promise<unknown>;
}

const PACKAGES = ['mongodb-memory-server', 'mongodb-memory-server-core'];

async function freePort(): Promise<number> {
  const probe = net.createServer().listen(0, '127.0.0.1');
  await once(probe, 'listening');
  const { port } = probe.address() as AddressInfo;
  await once(probe.close(), 'close');
  return port;
}

/** Undefined if there is no such program. */
async function startBinary(binary: string): Promise<TemporaryServer | undefined> {
  const [port, folder] = [
    await freePort(),
    fs.mkdtempSync(path.join(os.tmpdir(), 'modeldef-serve-')),
  ];
  const args = ['--dbpath', folder, '--port', String(port), '--bind_ip', '127.0.0.1'];
  const child = spawn(binary, args, { stdio: ['ignore', 'pipe', 'ignore'] });
  const closed = new Promise((resolve) => child.once('close', resolve));
  const cleanUp = (): void => {
    // Its data is thrown away, so it need not be flushed.
    child.kill('SIGKILL');
    fs.rmSync(folder, { recursive: true, force: true, maxRetries: 5 });
  };
  process.once('exit', cleanUp);

  const outcome = await new Promise<'ready' | 'absent' | 'ended'>((resolve) => {
    let log = '';
    child.stdout.on('data', (chunk: Buffer) => {
      log = log.slice(-100) + chunk.toString();
      if (/waiting for connections/i.test(log)) resolve('ready');
    });
    child.once('error', () => resolve('absent')).once('exit', () => resolve('ended'));
  });
  if (outcome === 'absent') return undefined;
  if (outcome === 'ended')
    throw new CommandError(`${binary} did not start. Pass --uri, or set MONGODB_URI.`);
  return {
    uri: `mongodb://127.0.0.1:${port}/modeldef`,
    stop: () => (child.kill('SIGKILL'), closed),
  };
}

/** Undefined if the project does not have the package. */
export function resolveInProject(name: string): string | undefined {
  for (const from of [path.resolve('package.json'), __filename]) {
    try {
      return createRequire(from).resolve(name);
    } catch {
      // The next place may have it.
    }
  }
  return undefined;
}

interface MemoryServerPackage {
  MongoMemoryServer: {
    create(): Promise<{ getUri(name: string): string; stop(): Promise<unknown> }>;
  };
}

export async function startTemporaryServer(): Promise<TemporaryServer> {
  const own = await startBinary(process.env.MONGOMS_SYSTEM_BINARY || 'mongod');
  if (own) return own;
  const file = PACKAGES.map(resolveInProject).find(Boolean);
  if (!file)
    throw new CommandError(
      'There is no database. Pass --uri, or for a temporary one install mongod or run: npm install --save-dev mongodb-memory-server',
    );
  const server = await (
    createRequire(file)(file) as MemoryServerPackage
  ).MongoMemoryServer.create();
  return { uri: server.getUri('modeldef'), stop: () => server.stop() };
}

// Each version of the definitions is served by a process of its own, since the files of `--require`
// cannot be loaded twice. They share the port, and the old one serves until the new one listens.
import cluster, { type Worker } from 'node:cluster';
import { once } from 'node:events';
import type { FolderOptions } from '../command';
import { note } from '../output';
import { watchFolder } from '../watch';

/** Resolves to the worker once it listens, or to nothing if it has ended and said why. */
function startWorker(uri: string): Promise<Worker | undefined> {
  const worker = cluster.fork({ MONGODB_URI: uri });
  return new Promise((resolve) =>
    worker.once('listening', () => resolve(worker)).once('exit', () => resolve(undefined)),
  );
}

export async function serveReloading(
  dir: string,
  options: FolderOptions,
  uri: string,
  signal: AbortSignal,
): Promise<void> {
  let current: Worker | undefined;
  watchFolder(dir, options, signal, async () => {
    const next = await startWorker(uri);
    if (!next)
      return note(
        current ? 'The last definitions that loaded are still served.' : 'Waiting for a change.',
      );
    current?.process.kill('SIGKILL');
    current = next;
  });
  await once(signal, 'abort');
  for (const worker of Object.values(cluster.workers ?? {})) worker?.process.kill('SIGKILL');
}

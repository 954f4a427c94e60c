import cluster from 'node:cluster';
import { once } from 'node:events';
import net from 'node:net';
import { InvalidArgumentError, type Command } from 'commander';
import { action, folderCommand } from '../command';
import { uriOption, withConnection } from '../database';
import { EXIT, type ExitCode } from '../exit';
import { loadFolder } from '../folder';
import { note } from '../output';
import { serveReloading } from '../serve/reloading';
import { listenOn, serveFolder, type ServeOptions } from '../serve/server';
import { startTemporaryServer } from '../serve/temporary-server';

function toPort(text: string): number {
  if (/^\d+$/.test(text) && Number(text) <= 65535) return Number(text);
  throw new InvalidArgumentError('A port is a number from 0 to 65535.');
}

async function serve(dir: string, options: ServeOptions, signal: AbortSignal): Promise<ExitCode> {
  const watches = options.watch && cluster.isPrimary;
  // What is wrong shows before a database is started.
  if (cluster.isPrimary)
    await once((await listenOn(net.createServer(), options.port)).close(), 'close');
  const folder = watches ? undefined : await loadFolder(dir, options);

  const given = options.uri || process.env.MONGODB_URI;
  const { uri, stop } = given ? { uri: given, stop: undefined } : await startTemporaryServer();
  if (stop)
    note('The database is temporary: its rows go when this stops. Pass --uri to keep them.');
  try {
    if (folder)
      await withConnection(folder.connection, { uri }, signal, () =>
        serveFolder(folder, options, signal),
      );
    else await serveReloading(dir, options, uri, signal);
  } finally {
    await stop?.();
  }
  return EXIT.interrupted;
}

export const serveCommand = (): Command =>
  folderCommand('serve', 'Serve the REST API on 127.0.0.1, for development.', [
    'serve definitions --watch',
    'serve definitions --scope admin --user 6650f1c2a1b2c3d4e5f60718',
  ])
    .addOption(uriOption())
    .option('--port <port>', 'the port to listen on', toPort, 3000)
    .option('--watch', 'reload the definitions when they change')
    .option(
      '--scope <scopes>',
      "the caller's scopes, with commas between them",
      (text: string, scopes: string[] = []) => [
        ...scopes,
        ...text.split(',').map((scope) => scope.trim()),
      ],
    )
    .option('--user <id>', "the caller's id, or the caller as JSON")
    .option('--allow-unruled', 'open the actions that no rule or role names')
    .action(action(serve));

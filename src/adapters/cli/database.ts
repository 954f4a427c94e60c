// Connects a folder's models to the server that a command is given.
import { Option } from 'commander';
import type { Connection } from 'mongoose';
import type { AnyModel } from '../../mongoose/types';
import { open } from './application';
import type { FolderOptions } from './command';
import { CommandError, hidePasswordOf } from './exit';
import { loadFolder, type LoadedFolder } from './folder';
import { note, showProgress } from './output';

const CONNECT_TIMEOUT_MS = 3000;
/** The driver's default, which outlasts an election. */
const WORK_TIMEOUT_MS = 30_000;

export interface DatabaseOptions extends FolderOptions {
  uri?: string;
}

export const uriOption = (): Option =>
  new Option('--uri <uri>', 'the connection string, with the database').env('MONGODB_URI');

async function connect(connection: Connection, uri: string, signal: AbortSignal): Promise<void> {
  const isPatient = /[?&]serverSelectionTimeoutMS=/i.test(uri);
  const timeout = isPatient ? {} : { serverSelectionTimeoutMS: WORK_TIMEOUT_MS };
  const opening = open(connection, uri, { autoIndex: false, autoCreate: false, ...timeout });
  const givingUp = new Promise<never>((_resolve, reject) => {
    const giveUp = (): void =>
      reject(new Error(`no answer within ${CONNECT_TIMEOUT_MS / 1000} seconds`));
    if (!isPatient) setTimeout(giveUp, CONNECT_TIMEOUT_MS).unref();
    signal.addEventListener('abort', giveUp);
  });
  try {
    await Promise.race([opening, givingUp]);
  } catch (error) {
    const hosts = /^mongodb(?:\+srv)?:\/\/(?:.*@)?([^/?]+)/s.exec(uri)?.[1] ?? 'MongoDB';
    const cause = (error as Error).message.split('\n')[0]?.replace(/\.$/, '');
    throw new CommandError(
      `Cannot connect to ${hosts}: ${cause}. Check --uri or MONGODB_URI, and that the server runs.`,
    );
  }
}

/** A mistyped name gives an empty database, in which nothing is ever wrong. */
async function announceDatabase({ connection, models }: LoadedFolder): Promise<void> {
  note(`Database: ${connection.name}`);
  const listing = { nameOnly: true, authorizedCollections: true };
  const existing = (await connection.db?.listCollections({}, listing).toArray()) ?? [];
  if (
    models.some(({ collection }) => existing.some(({ name }) => name === collection.collectionName))
  )
    return;
  note(
    `Warning: "${connection.name}" has none of the models' collections. Unless it is new, check its name.`,
  );
}

/** Opens the connection, and closes it when `work` is done. */
export async function withConnection<Result>(
  connection: Connection,
  options: DatabaseOptions,
  signal: AbortSignal,
  work: () => Promise<Result>,
): Promise<Result> {
  // The application's set-up may have read it from a file.
  const uri = options.uri || process.env.MONGODB_URI;
  if (!uri) throw new CommandError('No database is named. Pass --uri, or set MONGODB_URI.');
  hidePasswordOf(uri);
  showProgress('Connecting');
  await connect(connection, uri, signal);
  try {
    return await work();
  } finally {
    await connection.close();
  }
}

/** Loads the folder, and connects its models for as long as `work` takes. */
export async function withDatabase<Result>(
  dir: string,
  options: DatabaseOptions,
  signal: AbortSignal,
  work: (folder: LoadedFolder) => Promise<Result>,
): Promise<Result> {
  const folder = await loadFolder(dir, options);
  return withConnection(folder.connection, options, signal, async () => {
    await announceDatabase(folder);
    return work(folder);
  });
}

/** One model for each collection, with the others that share it. */
export function byCollection(models: readonly AnyModel[]): [AnyModel, ...AnyModel[]][] {
  const bases = models.filter(({ baseModelName }) => !baseModelName);
  const names = new Set(bases.map(({ collection }) => collection.collectionName));
  return [...names].map(
    (name) => bases.filter(({ collection }) => collection.collectionName === name) as [AnyModel],
  );
}

// Runs the application's own model set-up, without letting it reach a database.
import fs from 'node:fs';
import path from 'node:path';
import { pathToFileURL } from 'node:url';
import mongoose, { type Connection, type ConnectOptions } from 'mongoose';
import { DefinitionError } from '../../base/errors';
import { CommandError, fail } from './exit';

type Open = (this: Connection, uri: string, options?: ConnectOptions) => Promise<Connection>;

const connections = mongoose.Connection.prototype as { openUri: Open };
const { openUri } = connections;

/** Opens a connection, though the application's own calls no longer do. */
export const open = (
  connection: Connection,
  uri: string,
  options: ConnectOptions,
): Promise<Connection> => openUri.call(connection, uri, options);

/** With its extension or without, as `require` finds it. */
function resolveFile(file: string): string {
  const full = path.resolve(file);
  try {
    return fs.statSync(full, { throwIfNoEntry: false })?.isFile() ? full : require.resolve(full);
  } catch {
    throw new CommandError(`--require: there is no file ${file}.`);
  }
}

async function load(file: string): Promise<void> {
  const url = pathToFileURL(resolveFile(file)).href;
  const stall = (): void =>
    fail(
      `${file} waits for a database, which a command does not give it. Require a file that only sets up the models.`,
    );
  process.once('beforeExit', stall);
  try {
    await import(url);
  } catch (error) {
    if (error instanceof DefinitionError) throw error;
    throw new CommandError(`${file} failed to load: ${(error as Error)?.message?.split('\n')[0]}`);
  } finally {
    process.off('beforeExit', stall);
  }
}

export interface Application {
  /** The one that has the application's models. It is not open, and they build no index of their own accord. */
  connection: Connection;
  /** The file of `--require` that made each model, by the model's name. */
  setUpFiles: ReadonlyMap<string, string>;
}

export async function loadApplication(files: readonly string[]): Promise<Application> {
  // A command changes the database that it is given, only when it is asked to, and no other.
  mongoose.set({ autoIndex: false, autoCreate: false });
  connections.openUri = function () {
    return Promise.resolve(this);
  };
  // Standard output is for the command's result.
  Object.assign(console, { log: console.error, info: console.error, debug: console.error });
  const setUpFiles = new Map<string, string>();
  for (const file of files) {
    await load(file);
    for (const name of mongoose.connections.flatMap((it) => it.modelNames()))
      if (!setUpFiles.has(name)) setUpFiles.set(name, resolveFile(file));
  }
  const connection =
    mongoose.connections.find((it) => it.modelNames().length > 0) ?? mongoose.connection;
  return { connection, setUpFiles };
}

// Runs the application's own model set-up, without letting it reach a database.
import fs from 'node:fs';
import path from 'node:path';
import { setImmediate } from 'node:timers/promises';
import { pathToFileURL } from 'node:url';
import mongoose, { type Connection, type ConnectOptions, type Mongoose } from 'mongoose';
import { DefinitionError } from '../../base/errors';
import { textOf } from '../../base/values';
import { onEachModel } from '../../mongoose/plain-schemas';
import type { AnyModel } from '../../mongoose/types';
import { attempt } from '../../read/serialize';
import { CommandError, EXIT, fail, hasExited } from './exit';
import { note } from './output';
import { importTypeScript, projectPackage, TYPESCRIPT_EXTENSIONS } from './typescript';

type Open = (this: Connection, uri: string, options?: ConnectOptions) => Promise<Connection>;

const { openUri } = mongoose.Connection.prototype as { openUri: Open };

/** Opens a connection, though the application's own calls no longer do. */
export const open = (
  connection: Connection,
  uri: string,
  options: ConnectOptions,
): Promise<Connection> => openUri.call(connection, uri, options);

/** With its extension or without, as `require` finds it. */
function resolveFile(file: string): string {
  const full = path.resolve(file);
  const isFile = (name: unknown): name is string =>
    typeof name === 'string' && !!attempt(() => fs.statSync(name).isFile());
  const candidates = [
    full,
    attempt(() => require.resolve(full)),
    `${full}.ts`,
    path.join(full, 'index.ts'),
  ];
  const found = candidates.find(isFile);
  if (!found) throw new CommandError(`There is no file ${file}.`);
  return found;
}

async function load(file: string): Promise<void> {
  const full = resolveFile(file);
  const stall = (): void =>
    fail(
      `${file} waits for a database, which a command does not give it. Require a file that only sets up the models.`,
    );
  const quit = (): void => {
    if (hasExited()) return;
    note(
      `modeldef: ${file} ended the process as it loaded. Name a file that only sets up the models.`,
    );
    process.exitCode = EXIT.failed;
  };
  process.once('beforeExit', stall).once('exit', quit);
  try {
    const isTypeScript = TYPESCRIPT_EXTENSIONS.includes(path.extname(full));
    await (isTypeScript ? importTypeScript(full) : import(pathToFileURL(full).href));
    // It may go on with its models once its call to connect has resolved.
    await setImmediate();
  } catch (error) {
    if (error instanceof DefinitionError || error instanceof CommandError) throw error;
    const cause = textOf((error as Error | undefined)?.message ?? error);
    throw new CommandError(`${file} failed to load: ${cause.split('\n')[0]}`);
  } finally {
    process.off('beforeExit', stall).off('exit', quit);
  }
}

/** A command changes the database that it is given, only when it is asked to, and no other. */
function keepOffline(copy: Mongoose): void {
  copy.set('autoIndex', false);
  copy.set('autoCreate', false);
  (copy.Connection.prototype as { openUri: Open }).openUri = function (...args: unknown[]) {
    // Before release 7, `connect` waits for a callback.
    const callback = args.findLast((argument) => typeof argument === 'function');
    if (callback) process.nextTick(callback, null, this);
    return Promise.resolve(this);
  };
  // Standard output is for the command's result.
  Object.assign(console, { log: console.error, info: console.error, debug: console.error });
}

/** The models that a file registers, on any connection. It may have its own copy of Mongoose. */
export async function loadModelsOf(file: string): Promise<AnyModel[]> {
  const models: AnyModel[] = [];
  for (const copy of new Set([
    mongoose,
    projectPackage<Mongoose>('mongoose', resolveFile(file)) ?? mongoose,
  ])) {
    keepOffline(copy);
    onEachModel(copy, (model) => models.push(model));
  }
  await load(file);
  // A model may have been deleted, or replaced by a later one.
  return models.filter((model) =>
    [model.db, model.base].some((it) => Object.is(it.models[model.modelName], model)),
  );
}

export interface Application {
  /** The one that has the application's models. It is not open, and they build no index of their own accord. */
  connection: Connection;
  /** The file of `--require` that made each model, by the model's name. */
  setUpFiles: ReadonlyMap<string, string>;
}

export async function loadApplication(files: readonly string[]): Promise<Application> {
  keepOffline(mongoose);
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

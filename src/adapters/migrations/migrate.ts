import { fileURLToPath } from 'node:url';
import type { Connection, mongo } from 'mongoose';
import { ImplementationError, MigrationError, type MigrationObstacle } from '../../base/errors';
import { didYouMean } from '../../base/suggest';
import { isList } from '../../base/values';
import { emitWarning, resolveOptions } from '../../model';
import { modelsOn } from '../../mongoose/connections';
import type { AnyModel } from '../../mongoose/types';
import { isDefined, type Warning } from '../../schema/fields';
import { databaseOf, isAutomatic } from '../../schema/indexes';
import { SNAPSHOT_FILE } from './files/read-files';
import { historyOfList, readHistory, type MigrationHistory } from './history';
import { snapshotOfModels, type DefinitionsSnapshot } from './planning/snapshot';
import { durableDatabaseOf, readRecords, type MigrationRecord } from './running/records';
import { standInModelFor } from './running/rehearsal';
import {
  MigrationRunner,
  type MigrationForecast,
  type MigrationProgress,
  type RunnerOptions,
} from './running/runner';
import { describeStep, type DataStep, type Migration } from './steps';

export const DEFAULT_MIGRATIONS_DIR = 'migrations';

export interface MigrateOptions {
  /** The folder of the migrations; `migrations` in the working directory by default. */
  dir?: string | URL;
  /** In place of `dir`, for a bundle. Each needs its `name`. */
  migrations?: readonly Migration[];
  /** With `migrations`: the content of `snapshot.json`, by which a change with no migration is found. */
  snapshot?: unknown;
  /** Lets a migration drop stored values. */
  allowLoss?: boolean;
  /** Writes nothing, and resolves to a `forecast`. */
  dryRun?: boolean;
  /** Stops before the next batch. The next run goes on from there. */
  signal?: AbortSignal;
  onProgress?: (progress: MigrationProgress) => void;
  onWarning?: (warning: Warning) => void;
}

export interface MigrateResult {
  /** The names of the migrations that this call has run. */
  applied: string[];
  /** Of a dry run: the rows of each step, and those that would stop it. */
  forecast?: MigrationForecast[];
}

const OPTION_NAMES = [
  'dir',
  'migrations',
  'snapshot',
  'allowLoss',
  'dryRun',
  'signal',
  'onProgress',
  'onWarning',
];

/** Where indexes and new models may come from code, which `plan` has not seen, they stop nothing. */
function isSure(step: DataStep, { models }: DefinitionsSnapshot): boolean {
  if (!('collection' in step)) return true;
  const name = 'createIndex' in step ? step.createIndex : 'dropIndex' in step && step.dropIndex;
  return (
    !isAutomatic(name) &&
    Object.values(models).some(({ collection }) => collection === step.collection)
  );
}

/** The changes of the definitions that have no migration. `isExact` if `models` are just those that `plan` sees. */
export function unplannedChanges(
  history: MigrationHistory,
  models: readonly AnyModel[],
  isExact: boolean,
): MigrationObstacle[] {
  const { snapshot } = history;
  if (!snapshot)
    return [{ message: `The migrations have no ${SNAPSHOT_FILE}. Run "modeldef migrate plan".` }];
  const { steps } = history.changesUpTo(snapshotOfModels(models));
  const open = steps.filter((step) => isExact || isSure(step, snapshot));
  if (open.length === 0) return [];
  const isUnloaded = !isExact && open.some((step) => 'dropCollection' in step);
  const message =
    `The definitions have changed, and no migration does this: ${open.map(describeStep).join('; ')}. ` +
    `Run "modeldef migrate plan"${isUnloaded ? ', or load every model before migrate()' : ''}.`;
  return [{ message }];
}

function warnOfMigration({ onWarning }: MigrateOptions, code: string, message: string): void {
  emitWarning(resolveOptions(onWarning && { onWarning }), { code, message });
}

export async function openMigrationRunner(
  connection: Connection,
  history: MigrationHistory,
  options: RunnerOptions & Pick<MigrateOptions, 'onWarning'>,
): Promise<{ runner: MigrationRunner; records: Map<string, MigrationRecord> }> {
  const given = await databaseOf(standInModelFor(connection, 'modeldef_migrations'));
  const db: mongo.Db = durableDatabaseOf(given, connection.getClient());
  const runner = new MigrationRunner(connection, db, history, options);
  const records = await readRecords(db);
  for (const { name } of runner.statusesIn(records).filter(({ status }) => status === 'unknown')) {
    const message = `The database has run the migration ${name}, which this code does not have.`;
    warnOfMigration(options, 'unknown-migration', message);
  }
  for (const { migration, collection } of history.strayCollections(
    ({ name }) => !records.has(name),
  )) {
    if (await db.listCollections({ name: collection }).hasNext()) continue;
    const message = `${migration} names the collection "${collection}", which neither a model nor the database has.`;
    warnOfMigration(options, 'unknown-collection', message);
  }
  return { runner, records };
}

function historyFor({
  dir,
  migrations,
  snapshot,
}: MigrateOptions): MigrationHistory | Promise<MigrationHistory> {
  if (migrations === undefined)
    return readHistory(
      typeof dir === 'object' ? fileURLToPath(dir) : (dir ?? DEFAULT_MIGRATIONS_DIR),
    );
  if (dir !== undefined || !isList(migrations))
    throw new ImplementationError('migrate() takes either a "dir" or a list of "migrations".');
  return historyOfList(migrations, snapshot);
}

/**
 * Runs the migrations that the database has yet to run, as `modeldef migrate up` does. Call it
 * once the models are loaded. Of several processes that call it at once, one works and the others wait.
 *
 * @example
 * loadModelDir(path.join(__dirname, 'definitions'));
 * await mongoose.connect(uri);
 * await migrate(mongoose.connection, { dir: path.join(__dirname, 'migrations') });
 */
export async function migrate(
  connection: Connection,
  options: MigrateOptions = {},
): Promise<MigrateResult> {
  if (typeof connection?.getClient !== 'function')
    throw new ImplementationError('migrate() takes a connection, such as mongoose.connection.');
  for (const name of Object.keys(options).filter((key) => !OPTION_NAMES.includes(key))) {
    const mend = didYouMean(name, OPTION_NAMES) ?? `Use: ${OPTION_NAMES.join(', ')}.`;
    throw new ImplementationError(`Unknown option "${name}" of migrate(). ${mend}`);
  }
  const history = await historyFor(options);
  const all = modelsOn(connection);
  const models = all.filter(({ schema }) => isDefined(schema));
  // A list need not come with its snapshot.
  const canCompare = history.snapshot ? models.length > 0 : !options.migrations;
  if (history.snapshot && !canCompare)
    warnOfMigration(
      options,
      'unchecked-definitions',
      'No model is loaded, so migrate() cannot tell whether a change has no migration.',
    );
  const unplanned = canCompare ? unplannedChanges(history, models, false) : [];
  if (unplanned.length > 0) throw new MigrationError(unplanned);

  const { runner, records } = await openMigrationRunner(connection, history, options);
  if (options.dryRun) return { applied: [], forecast: await runner.forecast() };
  // Mongoose may be making collections and indexes that a step is about to change.
  if (history.migrations.some(({ name }) => !records.get(name)?.finishedAt))
    await Promise.allSettled(all.map((model) => model.init()));
  return { applied: await runner.up(models) };
}

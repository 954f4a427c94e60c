import { Option, type Command } from 'commander';
import { describeObstacle, MigrationError, type MigrationObstacle } from '../../../base/errors';
import { counted } from '../../../base/wording';
import type { AnyModel } from '../../../mongoose/types';
import { isDefined } from '../../../schema/fields';
import {
  DEFAULT_MIGRATIONS_DIR,
  describeStep,
  hasBlank,
  openMigrationRunner,
  planMigration,
  readHistory,
  SNAPSHOT_FILE,
  unplannedChanges,
  type MigrationForecast,
  type PlanResult,
} from '../../migrations';
import { action, defineCommand, folderCommand, formatOption, type FormatOption } from '../command';
import { uriOption, withDatabase, type DatabaseOptions } from '../database';
import { CommandError, EXIT, withoutPasswords, type ExitCode } from '../exit';
import { loadFolder, type LoadedFolder } from '../folder';
import { note, paint, print, printJson, relativePath, showProgress } from '../output';

interface MigrateCommandOptions extends DatabaseOptions, FormatOption {
  dir: string;
  name?: string;
  check?: boolean;
  empty?: boolean;
  dryRun?: boolean;
  allowLoss?: boolean;
}

/** Those of the folder: a model that only code defines has no snapshot. */
const plannedModelsOf = ({ models, definitions }: LoadedFolder): AnyModel[] =>
  models.filter(({ modelName, schema }) => definitions.has(modelName) && isDefined(schema));

function printObstacles(obstacles: readonly MigrationObstacle[], indent = ''): void {
  for (const obstacle of obstacles)
    print(indent, paint('red', 'stop '), describeObstacle(obstacle));
}

function printPlan(result: PlanResult, { dir, check }: MigrateCommandOptions): void {
  const { steps, remarks, obstacles, file, isFirst, isSnapshotStale } = result;
  const snapshot = relativePath(`${dir}/${SNAPSHOT_FILE}`);
  if (obstacles.length > 0) return printObstacles(obstacles);
  if (file) print('Wrote ', paint('bold', file), steps.length > 0 ? ':' : '.');
  else if (steps.length > 0) print('These changes have no migration:');
  else if (!isSnapshotStale) print('No changes.');
  else if (check) print(`${snapshot} is ${isFirst ? 'missing' : 'out of date'}.`);
  else print(`Recorded the definitions in ${snapshot}.${isFirst ? '' : ' No row has to change.'}`);
  for (const step of steps)
    print(`  ${describeStep(step)}`, paint('yellow', hasBlank(step) ? ' (fill in the blank)' : ''));
  for (const remark of remarks) print(paint('yellow', remark));
  if (file && remarks.length > 0)
    print(`To plan again, first delete that file and restore ${snapshot}.`);
  if (check && isSnapshotStale) print('Run "modeldef migrate plan".');
}

async function plan(folderName: string, options: MigrateCommandOptions): Promise<ExitCode> {
  if (relativePath(options.dir) === relativePath(folderName))
    throw new CommandError(
      '--dir names the folder of the definitions. Keep migrations in another.',
    );
  const result = await planMigration(
    plannedModelsOf(await loadFolder(folderName, options)),
    options,
  );
  if (options.format === 'json') printJson(result);
  else printPlan(result, options);
  const isBehind = !!options.check && (result.isSnapshotStale || result.steps.length > 0);
  return isBehind || result.obstacles.length > 0 ? EXIT.findings : EXIT.clean;
}

const STATUS_COLOURS = {
  applied: 'green',
  pending: 'yellow',
  interrupted: 'red',
  edited: 'red',
  unknown: 'gray',
} as const;

function status(
  folderName: string,
  options: MigrateCommandOptions,
  signal: AbortSignal,
): Promise<ExitCode> {
  return withDatabase(folderName, options, signal, async (folder) => {
    const history = await readHistory(options.dir);
    const { runner, records } = await openMigrationRunner(folder.connection, history, {});
    const migrations = runner.statusesIn(records);
    const obstacles = [
      ...runner.obstaclesIn(records),
      ...unplannedChanges(history, plannedModelsOf(folder), true),
    ];
    const open = migrations.filter((it) => it.status === 'pending' || it.status === 'interrupted');
    if (options.format === 'json') printJson({ migrations, obstacles });
    else {
      for (const { name, status: state, finishedAt } of migrations)
        print(
          paint(STATUS_COLOURS[state], state.padEnd(12)),
          name,
          paint('gray', finishedAt ? ` ${finishedAt.toISOString()}` : ''),
        );
      printObstacles(obstacles);
      if (open.length > 0) print(`${counted(open.length, 'migration')} to run.`);
      else if (obstacles.length === 0) print('The database is up to date.');
    }
    return open.length + obstacles.length > 0 ? EXIT.findings : EXIT.clean;
  });
}

function printForecast(forecast: MigrationForecast[], { format }: FormatOption): ExitCode {
  const isStopped = forecast.some(({ steps }) =>
    steps.some(({ obstacles }) => obstacles.length > 0),
  );
  if (format === 'json') printJson({ applied: [], forecast });
  else {
    for (const { name, steps } of forecast) {
      print(paint('bold', name));
      for (const { description, rows, obstacles } of steps) {
        print(
          `  ${description}`,
          paint('gray', rows === undefined ? '' : ` (${counted(rows, 'row')})`),
        );
        printObstacles(
          obstacles.map((it) => ({ ...it, migration: undefined, step: undefined })),
          '    ',
        );
      }
    }
    print(
      forecast.length > 0
        ? 'This was a dry run. Nothing is written.'
        : 'The database is up to date.',
    );
  }
  return isStopped ? EXIT.findings : EXIT.clean;
}

function up(
  folderName: string,
  options: MigrateCommandOptions,
  signal: AbortSignal,
): Promise<ExitCode> {
  const { allowLoss, dryRun, format } = options;
  return withDatabase(folderName, options, signal, async (folder) => {
    const history = await readHistory(options.dir);
    const applied: string[] = [];
    let hasWaited = false;
    const { runner } = await openMigrationRunner(folder.connection, history, {
      allowLoss,
      signal,
      onProgress({ activity, done, total, isWaiting }) {
        if (isWaiting && !hasWaited)
          note('Another runner has the lock. Waiting for it to finish, or for its lock to lapse.');
        hasWaited ||= !!isWaiting;
        showProgress(activity, done, total);
      },
      onApplied(name) {
        applied.push(name);
        if (format === 'text') print(paint('green', 'applied '), name);
      },
    });
    try {
      const unplanned = unplannedChanges(history, plannedModelsOf(folder), true);
      if (unplanned.length > 0) throw new MigrationError(unplanned);
      if (dryRun) return printForecast(await runner.forecast(), options);
      await runner.up(folder.models.filter(({ schema }) => isDefined(schema)));
    } catch (error) {
      if (!(error instanceof MigrationError)) throw error;
      const obstacles = error.details.map((it) => ({
        ...it,
        message: withoutPasswords(it.message),
      }));
      if (format === 'json') printJson({ applied, obstacles });
      else printObstacles(obstacles);
      return EXIT.findings;
    }
    if (format === 'json') printJson({ applied });
    else print('The database is up to date.');
    return EXIT.clean;
  });
}

const subcommand = (name: string, description: string, example: string): Command =>
  folderCommand(name, description, [`migrate ${name} definitions ${example}`])
    .addOption(
      new Option('--dir <folder>', 'the folder of the migrations').default(DEFAULT_MIGRATIONS_DIR),
    )
    .addOption(formatOption());

export const migrateCommand = (): Command =>
  defineCommand('migrate', 'Bring stored rows in line with changed definitions.', [
    'migrate plan definitions --name split-name',
    'migrate up definitions --uri mongodb://127.0.0.1/shop',
  ])
    .addCommand(
      subcommand(
        'plan',
        'Write a migration for what has changed. Needs no database.',
        '--name split-name',
      )
        .option('--name <name>', 'a few words for the name of the file')
        .addOption(
          new Option(
            '--check',
            'write nothing, and exit with 1 if a change has no migration',
          ).conflicts('empty'),
        )
        .option('--empty', 'write a migration even if nothing has changed, for steps of your own')
        .action(action(plan)),
    )
    .addCommand(
      subcommand(
        'status',
        'List the migrations that are applied, pending or interrupted.',
        '--uri mongodb://127.0.0.1/shop',
      )
        .addOption(uriOption())
        .action(action(status)),
    )
    .addCommand(
      subcommand('up', 'Run the pending migrations.', '--uri mongodb://127.0.0.1/shop --dry-run')
        .addOption(uriOption())
        .option(
          '--dry-run',
          'write nothing; count the rows of each step, and list those that would stop it',
        )
        .option('--allow-loss', 'let a migration drop stored values')
        .action(action(up)),
    );

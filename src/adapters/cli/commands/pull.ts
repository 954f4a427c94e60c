import { InvalidArgumentError, type Command } from 'commander';
import mongoose, { type mongo } from 'mongoose';
import { pullDatabase } from '../../pull';
import { action } from '../command';
import { uriOption, withConnection, type DatabaseOptions } from '../database';
import { CommandError, type ExitCode } from '../exit';
import {
  checkOutFolder,
  newFolderCommand,
  writeFolder,
  type NewFolderOptions,
} from '../new-folder';
import { showProgress } from '../output';

type Options = NewFolderOptions & DatabaseOptions & { sample: number };

const DEFAULT_SAMPLE = 1000;

function parseSample(text: string): number {
  if (/^[1-9]\d{0,8}$/.test(text)) return Number(text);
  throw new InvalidArgumentError('Give a whole number, 1 or more.');
}

async function pull(options: Options, signal: AbortSignal): Promise<ExitCode> {
  checkOutFolder(options);
  const connection = mongoose.createConnection();
  const findings = await withConnection(connection, options, signal, () =>
    pullDatabase(connection.db as mongo.Db, {
      sample: options.sample,
      onProgress(label, done, total) {
        signal.throwIfAborted();
        showProgress(label, done, total);
      },
    }),
  );
  signal.throwIfAborted();
  if (findings.definitions.length === 0)
    throw new CommandError(
      `The database "${connection.name}" has no collections. Check its name in --uri or MONGODB_URI.`,
    );
  return writeFolder(findings, options);
}

export const pullCommand = (): Command =>
  newFolderCommand('pull', 'Write a definition for each collection of a database. It only reads.', [
    'pull --uri mongodb://127.0.0.1/shop --out definitions',
  ])
    .addOption(uriOption())
    .option(
      '--sample <rows>',
      'how many rows to read of each collection',
      parseSample,
      DEFAULT_SAMPLE,
    )
    .action((options: Options) =>
      action<Options>((_dir, given, signal) => pull(given, signal))(options.out, options),
    );

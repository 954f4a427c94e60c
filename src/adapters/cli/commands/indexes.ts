import type { Command } from 'commander';
import mongoose from 'mongoose';
import type { Row } from '../../../base/values';
import { counted } from '../../../base/wording';
import {
  compareIndexes,
  createIndex,
  declaredIndexes,
  dropIndex,
  isStandIn,
  replaceIndex,
  whyUnsupported,
  type IndexChange,
} from '../../../integrity/indexes';
import { constraintOf, DUPLICATE_KEY } from '../../../integrity/unique';
import type { AnyModel } from '../../../mongoose/types';
import { existingIndexes, type IndexDescription } from '../../../schema/indexes';
import { action, folderCommand, formatOption, type FormatOption } from '../command';
import { byCollection, uriOption, withDatabase, type DatabaseOptions } from '../database';
import { describeDuplicates, findDuplicates, type Duplicates } from '../duplicates';
import { EXIT, type ExitCode } from '../exit';
import { paint, print, printJson, toJson, whileWaiting } from '../output';

interface IndexesOptions extends DatabaseOptions, FormatOption {
  apply?: boolean;
  drop?: boolean;
}

const DONE = { missing: 'created', changed: 'rebuilt', extra: 'dropped' } as const;

interface IndexReport {
  model: string;
  collection: string;
  name: string;
  status: IndexChange['status'] | (typeof DONE)[keyof typeof DONE] | 'blocked' | 'failed';
  declared?: Row;
  existing?: Row;
  duplicates?: Duplicates;
  error?: string;
}

const isDone = ({ status }: IndexReport): boolean =>
  (Object.values(DONE) as string[]).includes(status);

/** In the words of a definition. */
function summaryOf({ keys, unique, sparse, where, collation, options }: IndexDescription): Row {
  const { locale, strength } = collation ?? {};
  return {
    fields: keys,
    unique: unique || undefined,
    sparse: sparse || undefined,
    where: where && mongoose.mongo.BSON.EJSON.serialize(where),
    collation: collation && { locale, strength },
    expires: options.expireAfterSeconds,
    weights: options.weights,
  };
}

function carryOut(model: AnyModel, { status, declared, existing }: IndexChange): Promise<void> {
  if (status === 'missing') return createIndex(model, declared);
  return status === 'changed'
    ? replaceIndex(model, existing, declared)
    : dropIndex(model, existing);
}

async function settle(
  model: AnyModel,
  change: IndexChange,
  acts: boolean,
  signal: AbortSignal,
): Promise<IndexReport> {
  const { status, declared, existing } = change;
  const { name } = declared ?? existing;
  const report: IndexReport = {
    model: model.modelName,
    collection: model.collection.collectionName,
    name,
    status,
    declared: declared && summaryOf(declared),
    existing: existing && summaryOf(existing),
  };
  const unsupported = declared && (await whyUnsupported(model, declared.keys));
  if (unsupported) return { ...report, status: acts ? 'failed' : status, error: unsupported };
  if (acts) {
    try {
      await whileWaiting(
        `${model.modelName}: ${declared ? 'building' : 'dropping'} ${name}`,
        carryOut(model, change),
      );
      return { ...report, status: DONE[status] };
    } catch (error) {
      if (!(error instanceof mongoose.mongo.MongoServerError)) throw error;
      Object.assign(report, { status: 'failed', error: error.message });
      if (error.code !== DUPLICATE_KEY) return report;
    }
  }
  if (!declared?.unique) return report;
  const looking = findDuplicates(model, constraintOf(declared), signal);
  const duplicates = await whileWaiting(`${model.modelName}: looking for duplicates`, looking);
  return duplicates.count > 0
    ? { ...report, status: 'blocked', error: undefined, duplicates }
    : report;
}

async function* reconcile(
  models: [AnyModel, ...AnyModel[]],
  { apply = false, drop = false }: IndexesOptions,
  signal: AbortSignal,
): AsyncGenerator<IndexReport> {
  const [model] = models;
  const changes = async (): Promise<IndexChange[]> =>
    compareIndexes(declaredIndexes(models), await existingIndexes(model));
  let isComplete = true;
  for (const change of (await changes()).filter(({ declared }) => declared)) {
    signal.throwIfAborted();
    const report = await settle(model, change, apply, signal);
    isComplete &&= isDone(report);
    yield report;
  }
  // An older index may be doing the work of one that is not there yet, so it goes only after that.
  for (const change of await changes()) {
    if (change.status !== 'extra') continue;
    signal.throwIfAborted();
    yield settle(
      model,
      change,
      isComplete && (drop || (apply && isStandIn(change.existing))),
      signal,
    );
  }
}

function printReport(report: IndexReport): void {
  const { status, model, name, declared, existing, duplicates, error } = report;
  const colour = isDone(report) ? 'green' : (duplicates ?? error) ? 'red' : 'yellow';
  print(
    paint(colour, status.padEnd(7)),
    paint('bold', ` ${model} ${name} `),
    paint('gray', toJson(declared ?? existing)),
  );
  const details = [
    declared && existing && `${isDone(report) ? 'was' : 'is'} ${toJson(existing)}`,
    error,
    ...(duplicates ? describeDuplicates(duplicates) : []),
  ];
  for (const line of details) if (line) print(`        ${line}`);
}

function printSummary(reports: IndexReport[], { drop }: IndexesOptions): void {
  const open = reports.filter((report) => !isDone(report));
  const has = (...statuses: string[]): boolean =>
    open.some(({ status }) => statuses.includes(status));
  const mends = [
    has('missing', 'changed') && '--apply builds what is missing or changed.',
    has('blocked') && 'Change or delete the duplicate rows, then use --apply.',
    has('extra') &&
      (drop
        ? 'Extra indexes stay until their collection has every declared one.'
        : '--drop removes the extra ones.'),
  ];
  const state =
    open.length > 0
      ? `${counted(open.length, 'difference')}.`
      : 'The indexes match the definitions.';
  print([state, ...mends].filter(Boolean).join(' '));
}

function indexes(dir: string, options: IndexesOptions, signal: AbortSignal): Promise<ExitCode> {
  return withDatabase(dir, options, signal, async ({ models }) => {
    const reports: IndexReport[] = [];
    for (const sharing of byCollection(models)) {
      for await (const report of reconcile(sharing, options, signal)) {
        reports.push(report);
        if (options.format === 'text') printReport(report);
      }
    }
    if (options.format === 'json') printJson({ indexes: reports });
    else printSummary(reports, options);
    const isLeftAlone = ({ status }: IndexReport): boolean =>
      status === 'extra' && !!options.apply && !options.drop;
    return reports.every((report) => isDone(report) || isLeftAlone(report))
      ? EXIT.clean
      : EXIT.findings;
  });
}

export const indexesCommand = (): Command =>
  folderCommand('indexes', 'Compare the declared indexes with those in the database.', [
    'indexes definitions --uri mongodb://127.0.0.1/shop --apply',
  ])
    .addOption(uriOption())
    .option('--apply', 'create missing indexes and rebuild changed ones')
    .option('--drop', 'remove the indexes that no model declares')
    .addOption(formatOption())
    .action(action(indexes));

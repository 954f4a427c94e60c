// Query deletes and restores that apply the rules. Their own rows run no document hooks.
import { allOf, type Filter } from '../../base/filters';
import type { Row } from '../../base/values';
import { findInBatches, overlay, sendWritesTo } from '../../mongoose/collections';
import type { AnyModel, AnyQuery, Session } from '../../mongoose/types';
import { writeGateway } from '../../mongoose/writes/gateway';
import { readOptionsOf, type Update } from '../../mongoose/writes/write';
import { counted, removalOf, softDeletingCollection } from '../soft-delete';
import { idsOf, withIds } from './models';
import type { Kind, Operation } from './operation';
import { assertDeletable } from './plan';
import { perform, settleRows } from './run';
import { hasRules, hasSteps, projectionFor, rulesOf } from './steps';
import { survey } from './survey';
import { updateFor } from './take-rows';

interface Call {
  kind: Kind;
  model: AnyModel;
  filter: Filter;
  options: Row;
  many: boolean;
}

/** Changes those of the rows that still match, and resolves to how many it did. */
type SeedWrite = (filter: Filter, update: Update) => Promise<number>;

const sessionOf = ({ options }: Call): Session => (options.session ?? undefined) as Session;

const dueRows = ({ kind, filter }: Call): Filter =>
  allOf(filter, { deleted: kind === 'restore' ? true : { $ne: true } });

function findSeeds(call: Call): AsyncGenerator<Row[]> {
  const { model, filter, many, options } = call;
  const read = readOptionsOf({ kind: 'destroy', filter, many, options }, sessionOf(call));
  return findInBatches(model, dueRows(call), { ...read, projection: projectionFor(model) });
}

/** Ends what is still at work on the rows, and throws if they may not be deleted. */
async function prepare(
  call: Call,
  seeds: () => Iterable<Row[]> | AsyncIterable<Row[]>,
): Promise<boolean> {
  const { kind, model } = call;
  let hasSeeds = false;
  for await (const rows of seeds()) {
    hasSeeds = true;
    await settleRows(model, rows, kind === 'delete' ? 'restore' : 'delete', sessionOf(call));
  }
  if (hasSeeds && kind === 'delete') await assertDeletable(model, seeds(), sessionOf(call));
  return hasSeeds;
}

async function cascade(call: Call, write: SeedWrite): Promise<number> {
  const { kind, model, many } = call;
  const { mayFail } = survey(model);
  // One row is found once, so that the row that was checked is the row that is taken.
  const found: Row[][] = [];
  if (!many) for await (const rows of findSeeds(call)) found.push(rows);
  const seeds = (): Row[][] | AsyncIterable<Row[]> => (many ? findSeeds(call) : found);
  if (!(await prepare(call, seeds))) return 0;

  const position = kind === 'delete' && !many ? { depth: 0, isRoot: true as const } : { depth: 0 };
  const updateOf = (operation: Operation): Update =>
    updateFor(operation, model, { position, mayFail });
  let count = 0;
  await perform({ kind, model, session: sessionOf(call), many }, async (operation, seed) => {
    for await (const rows of seeds()) {
      await seed(idsOf(rows));
      count += await write(allOf(withIds(idsOf(rows)), dueRows(call)), updateOf(operation));
    }
  });
  // Another writer got that row first, but the next one may match too.
  return count === 0 && !many ? cascade(call, write) : count;
}

/** A cascade must know which rows it has taken, so it never writes with `w: 0`. */
function acknowledged(options: Row): Row {
  const { w, writeConcern, ...rest } = options;
  return ((writeConcern as Row | undefined)?.w ?? w) === 0 ? rest : options;
}

function cascadingCollection(model: AnyModel, kind: Kind): unknown {
  const gateway = writeGateway(model);
  const soft = softDeletingCollection(model);

  const remover = (many: boolean) => async (filter: Filter, options: Row) => {
    const count = await cascade({ kind, model, filter, options, many }, async (rows, update) => {
      const { sort, ...rest } = acknowledged(options);
      return (await gateway.updateMany(rows, update, rest)).modifiedCount;
    });
    return kind === 'delete'
      ? { acknowledged: true, deletedCount: count }
      : counted(true, 'restoredCount', count);
  };

  async function findOneAndDelete(filter: Filter, options: Row): Promise<unknown> {
    const asItWas = { ...acknowledged(options), upsert: false, returnDocument: 'before' };
    let result: Row | null = options.includeResultMetadata
      ? { value: null, lastErrorObject: { n: 0 }, ok: 1 }
      : null;
    await cascade({ kind, model, filter, options, many: false }, async (rows, update) => {
      result = await gateway.findOneAndUpdate(rows, update, asItWas);
      return (options.includeResultMetadata ? result?.value : result) ? 1 : 0;
    });
    return result;
  }

  return overlay(soft, { deleteOne: remover(false), deleteMany: remover(true), findOneAndDelete });
}

export function cascadeQuery(query: AnyQuery): void {
  const { model, options } = query;
  const kind = removalOf(query);
  const isAsked = options.cascade ?? rulesOf(model).some(({ queries }) => queries);
  if (!isAsked || kind === 'destroy' || options.explain) return;
  if (kind === 'delete' ? hasRules(model) : hasSteps(model))
    sendWritesTo(query, cascadingCollection(model, kind));
}

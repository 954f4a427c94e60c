import type { BufferedCollection } from '../mongoose/collections';
import type { AnyModel } from '../mongoose/types';
import type { Filter } from '../util/filters';
import { isRecord, type Row } from '../util/values';
import { nameOf, type BulkOperation } from '../writes/bulk-operations';
import { guardAgainstUnknownFields, liveOnly } from './scope';
import { deletion, notYetDeleted } from './updates';

const COUNTS = [
  'insertedCount',
  'matchedCount',
  'modifiedCount',
  'deletedCount',
  'upsertedCount',
] as const;

type Totals = Record<(typeof COUNTS)[number], number> & Record<'insertedIds' | 'upsertedIds', Row>;
type BulkFailure = Error & { result?: Totals; writeErrors?: { err: { index: number } }[] };

/** Copies of the operations that reach live rows only. */
export function scopeOperations(
  model: AnyModel,
  operations: BulkOperation[],
  options: Row,
): BulkOperation[] {
  return operations.map((operation) => {
    const name = nameOf(operation);
    const body = operation[name];
    if (!isRecord(body) || name === 'insertOne') return operation;
    // The driver would take a missing filter as an empty one.
    if (!isRecord(body.filter)) throw new TypeError(`bulkWrite: ${name} needs a filter object.`);
    const filter = guardAgainstUnknownFields(model, body.filter, options);
    return { [name]: { ...body, filter: options.withDeleted ? filter : liveOnly(filter) } };
  });
}

const isDelete = (operation: BulkOperation): boolean => nameOf(operation).startsWith('delete');

function soften(model: AnyModel, operation: BulkOperation): BulkOperation {
  const name = nameOf(operation);
  const body = operation[name] as Row;
  const filter = notYetDeleted(body.filter as Filter);
  return { [name.replace('delete', 'update')]: { ...body, filter, update: deletion(model) } };
}

/** The positions of the operations, in groups of only deletes or of none. */
function runsOf(operations: BulkOperation[], ordered: boolean): number[][] {
  const runs: { deletes: boolean; positions: number[] }[] = [];
  operations.forEach((operation, position) => {
    const deletes = isDelete(operation);
    const open = (ordered ? runs.slice(-1) : runs).find((run) => run.deletes === deletes);
    if (open) open.positions.push(position);
    else runs.push({ deletes, positions: [position] });
  });
  return runs.map(({ positions }) => positions);
}

function addUp(totals: Totals, result: Totals, positions: number[], deletes: boolean): void {
  if (deletes) totals.deletedCount += result.modifiedCount;
  else for (const count of COUNTS) totals[count] += result[count];
  for (const ids of ['insertedIds', 'upsertedIds'] as const) {
    for (const [index, id] of Object.entries(result[ids]))
      totals[ids][positions[Number(index)] as number] = id;
  }
}

/** Sends deletes as updates, in calls of their own, so that the result counts them as deleted. */
export async function bulkWriteSoftly(
  model: AnyModel,
  collection: BufferedCollection,
  operations: BulkOperation[],
  options: Row,
): Promise<unknown> {
  const send = (list: BulkOperation[]): Promise<Totals> => collection.bulkWrite(list, options);
  if (!operations.some(isDelete)) return send(operations);

  const ordered = options.ordered !== false;
  const totals = {
    ...Object.fromEntries(COUNTS.map((count) => [count, 0])),
    insertedIds: {},
    upsertedIds: {},
  } as Totals;
  let result: Totals | undefined;
  let failure: BulkFailure | undefined;

  for (const positions of runsOf(operations, ordered)) {
    const run = positions.map((position) => operations[position] as BulkOperation);
    const deletes = run.some(isDelete);
    result = await send(deletes ? run.map((item) => soften(model, item)) : run).catch(
      (error: BulkFailure) => {
        if (!error.result || !error.writeErrors) throw error;
        for (const { err } of error.writeErrors) err.index = positions[err.index] as number;
        failure ??= error;
        return error.result;
      },
    );
    addUp(totals, result, positions, deletes);
    if (failure && ordered) break;
  }
  Object.assign(failure?.result ?? (result as Totals), totals);
  if (failure) throw failure;
  return result;
}

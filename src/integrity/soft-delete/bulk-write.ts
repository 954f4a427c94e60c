import type { Filter } from '../../base/filters';
import { isRecord, type Row } from '../../base/values';
import type { BufferedCollection } from '../../mongoose/collections';
import type { AnyModel } from '../../mongoose/types';
import { nameOf, type BulkOperation } from '../../mongoose/writes/bulk-operations';
import { sendInRuns, type WriteRun } from '../../mongoose/writes/in-runs';
import { guardAgainstUnknownFields, liveOnly } from './scope';
import { deletion, notYetDeleted } from './updates';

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
    return {
      [name]: { ...body, filter: options.withDeleted ? filter : liveOnly(model.schema, filter) },
    };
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

/** Sends deletes as updates, in calls of their own, so that the result counts them as deleted. */
export async function bulkWriteSoftly(
  model: AnyModel,
  collection: BufferedCollection,
  operations: BulkOperation[],
  options: Row,
): Promise<unknown> {
  if (!operations.some(isDelete)) return collection.bulkWrite(operations, options);
  const ordered = options.ordered !== false;
  const runs = runsOf(operations, ordered).map((positions): WriteRun => {
    const run = positions.map((position) => operations[position] as BulkOperation);
    const deletes = run.some(isDelete);
    const send = (): Promise<unknown> =>
      collection.bulkWrite(deletes ? run.map((item) => soften(model, item)) : run, options);
    return { positions, deletes, send };
  });
  return sendInRuns(runs, ordered);
}

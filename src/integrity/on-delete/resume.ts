import mongoose, { type Connection } from 'mongoose';
import { ImplementationError } from '../../base/errors';
import { modelNamed } from '../../mongoose/connections';
import type { AnyModel } from '../../mongoose/types';
import { findOperations, type OperationRecord } from './journal';
import { resume } from './run';

/** A deletion, a restore or a destruction that is running, deferred or interrupted. */
export interface UnfinishedDelete {
  id: string;
  kind: OperationRecord['kind'];
  model: string;
  startedAt: Date;
  isDeferred: boolean;
}

export async function listUnfinishedDeletes(connection: Connection): Promise<UnfinishedDelete[]> {
  const records = await findOperations(connection, {});
  return records.map(({ _id, kind, model, startedAt, isDeferred }) => ({
    id: _id.toHexString(),
    kind,
    model,
    startedAt,
    isDeferred,
  }));
}

function modelOf({ kind, model }: OperationRecord, connection: Connection): AnyModel {
  const found = modelNamed(connection, model);
  if (found) return found;
  throw new ImplementationError(
    `Unknown model: "${model}". It has an unfinished ${kind}; load the definitions on this connection first.`,
  );
}

/**
 * Finishes every deferred or interrupted deletion, restore and destruction. Any number of workers may call it at
 * once. One that a hook refuses is taken back, and its error is thrown after the others are done.
 *
 * @example
 * const { finishedCount } = await resumeDeletes();
 */
export async function resumeDeletes(
  connection: Connection = mongoose.connection,
): Promise<{ finishedCount: number }> {
  const errors: unknown[] = [];
  let finishedCount = 0;
  for (const record of await findOperations(connection, {})) {
    try {
      if (await resume(modelOf(record, connection), record, undefined, { wait: false }))
        finishedCount++;
    } catch (error) {
      errors.push(error);
    }
  }
  if (errors.length === 0) return { finishedCount };
  throw errors.length === 1
    ? errors[0]
    : new AggregateError(errors, `${errors.length} deletions or restores could not be finished.`);
}

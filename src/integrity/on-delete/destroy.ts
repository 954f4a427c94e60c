// `{ cascade: true }` on the destroy family.

import { OperationPendingError } from '../../base/errors';
import { isDate, type Row } from '../../base/values';
import type { AnyModel, Session } from '../../mongoose/types';
import { whereIds } from './candidates';
import { pendingError } from './failures';
import { LeaseLost } from './lease';
import { idsOf } from './models';
import { Operation } from './operation';
import { apply, drive, settle } from './run';
import { survey } from './survey';

export interface DestroyRequest {
  model: AnyModel;
  session: Session;
  /** The rows to destroy, with `deleted` and `deletedAt`. It is asked again after a stall. */
  seeds: () => Iterable<Row[]> | AsyncIterable<Row[]>;
  /** Deletes those of them that are live, with their steps. */
  deleteLive: () => Promise<unknown>;
}

/** A row that is restored and deleted anew before a resumed operation reaches it has a later time. */
function latestDeletionIn(rows: Row[]): Date | undefined {
  const times = rows.map(({ deleted, deletedAt }) => (deleted === true ? deletedAt : undefined));
  return times.every(isDate) ? new Date(Math.max(...times.map(Number))) : undefined;
}

/** Resolves to how many of the seeds are gone. They are logged first, so that a crash loses none. */
export async function destroyWithCascade(request: DestroyRequest): Promise<number> {
  const { model, session, seeds, deleteLive } = request;
  survey(model);
  const facts = { kind: 'destroy', phase: 'undo', isDeferred: false } as const;
  const operation = await Operation.begin(model, session, facts);
  let [count, hasLiveRows, isDestroying] = [0, false, false];
  const work = async (): Promise<void> => {
    for await (const rows of seeds()) {
      const where = whereIds(idsOf(rows));
      const deletedUntil = latestDeletionIn(rows);
      await operation.record({
        kind: 'rows',
        model: model.modelName,
        where,
        isSeed: true,
        deletedUntil,
      });
      hasLiveRows ||= rows.some(({ deleted }) => deleted !== true);
      count += rows.length;
    }
    await operation.lease.change({ phase: 'apply' });
    if (hasLiveRows) await deleteLive();
    isDestroying = true;
    await apply(operation);
  };
  const undoes = (error: unknown): boolean =>
    !isDestroying && !(error instanceof OperationPendingError);
  try {
    await drive(operation, work, { undoes, asPending: (error) => pendingError(operation, error) });
    return Math.min(count, operation.destroyedCounts[model.modelName] ?? 0);
  } catch (error) {
    if (!(error instanceof LeaseLost)) throw error;
    await settle(model, [operation.id], session);
    if (error.cause) throw error.cause as Error;
    // The other worker has destroyed those that were deleted by then.
    return Math.max(count, await destroyWithCascade(request));
  }
}

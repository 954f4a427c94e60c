// Takes an operation from any phase to its end: wholly done, or wholly taken back.
import uniqBy from 'lodash/uniqBy';
import { ImplementationError, UniqueConstraintError } from '../../base/errors';
import { isRecord, textOf, type Row } from '../../base/values';
import { findRows } from '../../mongoose/collections';
import type { AnyModel, Session } from '../../mongoose/types';
import { relatedModel } from '../../schema/fields';
import { applyDeletion } from './deletion';
import { applyDestruction } from './destruction';
import { finish, undo } from './endings';
import { isDatabaseError, isIdleCursor } from './failures';
import { findOperations, FORMAT, type Kind, type OperationRecord } from './journal';
import { Lease, LeaseLost } from './lease';
import { idsOf, readFieldsIn, withIds } from './models';
import { Operation } from './operation';
import { restoreCascade } from './restoration';
import { restoreLinks } from './sources';
import { survey } from './survey';
import { MARK_OF, recordSeeds, updateFor } from './take-rows';

async function applyOnce(operation: Operation): Promise<void> {
  const { kind } = operation.state;
  if (kind === 'destroy') await applyDestruction(operation, settleRows);
  else if (kind === 'delete') await applyDeletion(operation);
  else {
    await restoreCascade(operation);
    await restoreLinks(operation);
  }
}

/** The server drops a cursor that waits ten minutes for the descent from its batch. */
export async function apply(operation: Operation): Promise<void> {
  try {
    await applyOnce(operation);
  } catch (error) {
    if (!isIdleCursor(error) || operation.session?.inTransaction()) throw error;
    operation.isResumed = true;
    await apply(operation);
  }
}

/** A deletion frees unique values. Once another row has taken one, it can only go on to its end. */
async function undoOrForce(operation: Operation): Promise<void> {
  try {
    await undo(operation);
  } catch (error) {
    if (operation.kind !== 'delete' || !(error instanceof UniqueConstraintError)) throw error;
    await operation.lease.change({ phase: 'apply', isForced: true, format: FORMAT });
    operation.isResumed = true;
    await apply(operation);
  }
}

/** The rows come back as a restore of their own, which leaves them deleted if they have a reason to be. */
async function releaseContested({ model: from, session, contested }: Operation): Promise<void> {
  for (const { model, ids, deletion, rivals } of contested) {
    await settle(from, rivals, session);
    const filter = { ...withIds(ids), deleted: true, '_deletion.id': deletion };
    const rows = await findRows(model, filter, readFieldsIn(session, []));
    if (rows.length === 0) continue;
    const facts = { kind: 'restore', phase: 'apply', isDeferred: false, isStrict: true } as const;
    const restore = await Operation.begin(model, session, facts);
    await drive(restore, async () => {
      await recordSeeds(restore, idsOf(rows));
      await restore.updateRows(
        model,
        filter,
        updateFor(restore, model, { position: { depth: 0 } }),
      );
      await apply(restore);
    });
  }
}

async function end(operation: Operation): Promise<void> {
  const { state, lease } = operation;
  if (state.phase === 'undo') await undoOrForce(operation);
  if (state.phase !== 'undo') await finish(operation);
  await lease.close();
  // The operation has ended, whatever becomes of these. They stay deleted, and can be restored.
  await releaseContested(operation).catch(() => {});
}

interface Driving {
  /** Whether a failure of the work takes the operation back. */
  undoes?: (error: unknown) => boolean;
  ending?: (operation: Operation) => Promise<void>;
  /** What to throw for a failure that leaves the operation in the journal. */
  asPending?: (error: unknown) => unknown;
}

/** Runs `work` and ends the operation. It resolves if the operation is done. */
export async function drive(
  operation: Operation,
  work: () => Promise<void>,
  { undoes = () => true, ending = end, asPending = (error) => error }: Driving = {},
): Promise<void> {
  const { state, lease } = operation;
  let refusal: { cause: unknown } | undefined;
  try {
    try {
      await work();
    } catch (error) {
      if (error instanceof LeaseLost || state.isForced || !undoes(error)) throw error;
      refusal = { cause: error };
      await lease.change({ phase: 'undo' });
    }
    await (refusal ? end : ending)(operation);
  } catch (error) {
    await lease.release().catch(() => {});
    if (error instanceof LeaseLost) throw new LeaseLost(undefined, refusal);
    throw asPending(refusal ? refusal.cause : error);
  }
  if (refusal && state.phase === 'undo') throw refusal.cause;
}

/** Resolves to the operation if this worker was the one to end it. */
export async function resume(
  from: AnyModel,
  record: OperationRecord,
  session: Session,
  options: { wait: boolean },
): Promise<Operation | undefined> {
  if (record.format > FORMAT)
    throw new ImplementationError(
      `A newer modeldef began a ${record.kind} of ${record.model}. Resume it with that release.`,
    );
  const model = relatedModel(from, record.model);
  // A worker that lacks a model must leave the work to one that has it.
  survey(model);
  const lease = await Lease.takeOver(model.db, record, session, options);
  if (!lease) return undefined;
  const operation = new Operation(model, lease, session, true);
  const work = async (): Promise<void> =>
    operation.state.phase === 'apply' ? apply(operation) : undefined;
  // Its caller may have been told that it is done, so a passing fault only delays it.
  const undoes = (error: unknown): boolean => record.kind !== 'destroy' && !isDatabaseError(error);
  try {
    await drive(operation, work, { undoes });
    return operation;
  } catch (error) {
    if (!(error instanceof LeaseLost)) throw error;
    return options.wait ? resume(from, record, session, options) : undefined;
  }
}

/** Waits for the operations to end, and ends those that have no owner. */
export async function settle(model: AnyModel, ids: unknown[], session: Session): Promise<boolean> {
  const records = ids.length > 0 ? await findOperations(model.db, withIds(ids), session) : [];
  for (const record of records) await resume(model, record, session, { wait: true });
  return records.length > 0;
}

/** Ends the operations of `kind` that are still at work on the rows. Resolves to whether there were any. */
export function settleRows(
  model: AnyModel,
  rows: Row[],
  kind: Kind,
  session: Session,
): Promise<boolean> {
  const marks = rows.map((row) => row[MARK_OF[kind]]).filter(isRecord);
  return settle(
    model,
    uniqBy(
      marks.map(({ id }) => id),
      textOf,
    ),
    session,
  );
}

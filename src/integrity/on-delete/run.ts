// Takes an operation from any phase to its end: wholly done, or wholly taken back.
import mongoose from 'mongoose';
import { ImplementationError } from '../../base/errors';
import { isRecord, type Row } from '../../base/values';
import { fromPrimary, rawCollection } from '../../mongoose/collections';
import type { AnyModel, Session } from '../../mongoose/types';
import { relatedModel } from '../../schema/fields';
import { whereIds } from './candidates';
import { applyDeletion } from './deletion';
import { finishRestore, undo } from './endings';
import { withIds } from './models';
import {
  findOperations,
  FORMAT,
  LeaseLost,
  Operation,
  type Kind,
  type OperationRecord,
} from './operation';
import { restoreCascade } from './restoration';
import { forgetIfSpent, restoreLinks } from './sources';
import { survey } from './survey';
import { MARK_OF } from './take-rows';

const CURSOR_NOT_FOUND = 43;

async function applyOnce(operation: Operation): Promise<void> {
  if (operation.kind === 'restore') {
    await restoreCascade(operation);
    await restoreLinks(operation);
  } else if (!(await applyDeletion(operation))) await forgetIfSpent(operation, operation.id);
}

/** The server drops a cursor that waits ten minutes for the descent from its batch. */
async function apply(operation: Operation): Promise<void> {
  try {
    await applyOnce(operation);
  } catch (error) {
    const isIdle = (error as { code?: unknown } | undefined)?.code === CURSOR_NOT_FOUND;
    if (!isIdle || operation.session?.inTransaction()) throw error;
    operation.isResumed = true;
    await apply(operation);
  }
}

async function end(operation: Operation): Promise<void> {
  const { kind, phase } = operation.state;
  if (phase === 'undo') await undo(operation);
  else if (kind === 'restore') {
    if (phase !== 'finish') await operation.enter('finish');
    await finishRestore(operation);
  } else if (operation.hasFieldValues) await operation.log.drop([operation.id], { kind: 'fields' });
  await operation.close();
}

/** What is left when the database fails too stays in the journal, for `resumeDeletes`. */
async function abandon(operation: Operation, { undoes }: { undoes: boolean }): Promise<void> {
  try {
    if (!undoes) return await operation.release();
    await operation.enter('undo');
    await end(operation);
  } catch {
    await operation.release().catch(() => {});
  }
}

/** Runs `work` and ends the operation. A failure of `work` that `undoes` takes it all back. */
async function drive(
  operation: Operation,
  work: () => Promise<void>,
  undoes: (error: unknown) => boolean,
  ending = end,
): Promise<void> {
  let isApplied = false;
  try {
    await work();
    isApplied = true;
    await ending(operation);
  } catch (error) {
    await abandon(operation, { undoes: !isApplied && undoes(error) });
    throw error;
  }
}

/** Resolves to whether this worker was the one to end it. */
export async function resume(
  from: AnyModel,
  record: OperationRecord,
  session: Session,
  options: { wait: boolean },
): Promise<boolean> {
  if (record.format > FORMAT)
    throw new ImplementationError(
      `A newer modeldef began a ${record.kind} of ${record.model}. Resume it with that release.`,
    );
  const model = relatedModel(from, record.model);
  // A worker that lacks a model must leave the work to one that has it.
  survey(model);
  const operation = await Operation.takeOver(model, record, session, options);
  if (!operation) return false;
  const work = async (): Promise<void> =>
    operation.state.phase === 'apply' ? apply(operation) : undefined;
  try {
    // Its caller may have been told that it is done, so a passing fault only delays it.
    await drive(operation, work, (error) => !(error instanceof mongoose.mongo.MongoError));
    return true;
  } catch (error) {
    if (!(error instanceof LeaseLost)) throw error;
    return options.wait && resume(from, record, session, options);
  }
}

async function settle(model: AnyModel, ids: unknown[], session: Session): Promise<boolean> {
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
    marks.map(({ id }) => id),
    session,
  );
}

export interface OperationRequest {
  kind: Kind;
  model: AnyModel;
  session: Session;
  /** Whether the seeds take more than one write, between which a crash must take them back. */
  many?: boolean;
  defer?: boolean;
}

/** Logs the rows that an operation is called on. It must be awaited before they are written. */
export type Seed = (ids: unknown[]) => Promise<void>;

/** `start` marks the seeds, and the operation goes on from them. */
export async function perform(
  { kind, model, session, many = false, defer = false }: OperationRequest,
  start: (operation: Operation, seed: Seed) => Promise<void>,
): Promise<void> {
  const phase = many ? 'undo' : 'apply';
  const operation = await Operation.begin(model, session, { kind, phase, isDeferred: defer });
  let witness: unknown;
  const seed: Seed = (ids) => {
    witness ??= ids[0];
    return operation.record({
      kind: 'rows',
      model: model.modelName,
      where: whereIds(ids),
      isSeed: true,
    });
  };
  const work = async (): Promise<void> => {
    await start(operation, seed);
    if (many) await operation.enter('apply');
    if (!defer) await apply(operation);
  };
  try {
    await drive(operation, work, () => true, defer ? () => operation.release() : end);
  } catch (error) {
    if (!(error instanceof LeaseLost)) throw error;
    // This process stalled, and another took over. The outcome is what that one made of it.
    await settle(model, [operation.id], session);
    const isDone: Row = { _id: witness, deleted: kind === 'delete' };
    if (await rawCollection(model).findOne(isDone, fromPrimary(session))) return;
    throw new ImplementationError(
      `The ${kind} of ${model.modelName} stalled and was taken back. Try again.`,
    );
  }
}

// The ways in which an operation goes over its own log: to take it back, or to finish it.

import { narrow } from '../../base/filters';
import type { Row } from '../../base/values';
import type { AnyModel } from '../../mongoose/types';
import { writeGateway } from '../../mongoose/writes/gateway';
import { relatedModel, softDeletes } from '../../schema/fields';
import { restoration } from '../soft-delete';
import { adopt } from './adoption';
import { filterOf } from './candidates';
import type { LogEntry } from './change-log';
import { forgetDestroyed, removePermanentRows } from './destruction';
import { isInUse } from './fallback';
import { findOperations, type Id, type Kind } from './journal';
import { undoLinks } from './links';
import type { Operation } from './operation';
import { alwaysTakes, mayHaveOtherParents } from './parents';
import { updateTo } from './row-edits';
import { forgetSources } from './sources';
import type { CascadeStep } from './steps';
import { MARK_OF, takenIn, timestampsOf } from './take-rows';

function reversal(model: AnyModel, kind: Kind): Row[] {
  const mark = MARK_OF[kind];
  if (!softDeletes(model.schema)) return [{ $unset: [mark] }];
  const timestamps = Object.entries(timestampsOf(model, kind)).map(([key, path]) => [
    path,
    { $ifNull: [`$${mark}.${key}`, `$${path}`] },
  ]);
  return [
    { $set: { deleted: kind === 'restore', ...(Object.fromEntries(timestamps) as Row) } },
    { $unset: kind === 'delete' ? [mark, 'deletedAt'] : [mark] },
  ];
}

async function undoChange(operation: Operation, entry: LogEntry): Promise<unknown> {
  if (entry.kind === 'sources' || entry.kind === 'doomed') return;
  if (entry.kind === 'links') return undoLinks(operation, entry);
  const model = relatedModel(operation.model, entry.model);
  const { session, lease } = operation;
  if (entry.kind === 'rows') {
    const taken = takenIn(operation, { model, where: entry.where });
    return operation.updateRows(model, taken, reversal(model, operation.kind));
  }
  const row: Row = { _id: entry.id };
  if (entry.kind === 'created') {
    if (await isInUse(model, entry.id, session)) return;
    return lease.fenced((fence) => writeGateway(model).deleteOne(narrow(row, fence), { session }));
  }
  const values = Object.fromEntries(entry.paths.map((path) => [path, entry.before[path]]));
  return operation.updateRows(model, row, updateTo(values), 'verbatim');
}

/** A deletion that ran beside this one has passed over its rows. An earlier one had let them live. */
async function leaveToOtherDeletions(operation: Operation): Promise<void> {
  const { id, log, session, state } = operation;
  const hasClaim = async (_id: Id): Promise<boolean> =>
    !_id.equals(id) &&
    ((await findOperations(operation.model.db, { _id }, session)).length > 0 ||
      (await log.endedSince(_id, state.beganAt ?? state.startedAt)));
  for await (const { model, where } of log.read([id], { kind: 'rows' }))
    await adopt(operation, { model: relatedModel(operation.model, model), where }, { hasClaim });
}

export async function undo(operation: Operation): Promise<void> {
  const { id, log, state } = operation;
  if (state.kind === 'destroy') return log.drop([id]);
  const undoAll = async (isDue: (entry: LogEntry) => boolean): Promise<void> => {
    for await (const entry of log.read([id], {}, 'newest first'))
      if (isDue(entry)) await undoChange(operation, entry);
  };
  // Old values go back while their rows are deleted, where they cannot break a unique field.
  const isLate = ({ kind }: LogEntry): boolean => kind === 'fields' && operation.kind === 'restore';
  await undoAll((entry) => !isLate(entry));
  if (operation.kind === 'delete') await leaveToOtherDeletions(operation);
  else if (operation.hasFieldValues) await undoAll(isLate);
  await log.drop([id]);
}

/** Trusted code may restore a row under a deleted parent, by naming the row itself. */
async function adoptRestored(operation: Operation, entry: LogEntry<'rows'>): Promise<void> {
  const model = relatedModel(operation.model, entry.model);
  if (!entry.isSeed && !operation.isResumed && !mayHaveOtherParents(model)) return;
  const spares = (step: CascadeStep): boolean =>
    !!entry.isSeed && step.action === 'delete' && !(operation.state.isStrict && alwaysTakes(step));
  const condition = { '_restoring.id': operation.id };
  await adopt(operation, { model, where: entry.where }, { condition, spares });
}

/** Leaves the restored rows as if they had never been deleted. */
async function finishRestore(operation: Operation): Promise<void> {
  const { id, log, state, lease } = operation;
  if (state.phase !== 'finish') await lease.change({ phase: 'finish' });
  for await (const entry of log.read([id], { kind: 'rows' })) await adoptRestored(operation, entry);
  await forgetSources(operation);
  for await (const { model: name, where } of log.read([id], { kind: 'rows' })) {
    const model = relatedModel(operation.model, name);
    const { updatedAt } = timestampsOf(model, 'restore');
    // A row that was saved as a document has a later time already.
    const touch = updatedAt ? { $max: { [updatedAt]: state.startedAt } } : {};
    const marked = { ...filterOf(where), '_restoring.id': id };
    await operation.updateEach(model, [
      {
        filter: { ...marked, deleted: false },
        update: { $unset: restoration(model).$unset, ...touch },
      },
      // These belong to another deletion by now.
      { filter: { ...marked, deleted: true }, update: { $unset: { _restoring: 1 } } },
    ]);
  }
  await log.drop([id]);
}

async function finishDeletion(operation: Operation): Promise<void> {
  const { id, log } = operation;
  if (operation.hasPermanentRows) await removePermanentRows(operation, operation);
  if (operation.hasFieldValues) await log.drop([id], { kind: 'fields' });
  await log.noteEnd(id);
}

/** What is left to do once nothing can refuse the operation any more. */
export async function finish(operation: Operation): Promise<void> {
  const { kind } = operation.state;
  if (kind === 'restore') await finishRestore(operation);
  else if (kind === 'delete') await finishDeletion(operation);
  else {
    await forgetDestroyed(operation);
    await operation.log.drop([operation.id]);
  }
}

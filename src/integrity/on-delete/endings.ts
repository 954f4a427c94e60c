// The two ways in which an operation goes over its own log: to take it back, or to tidy up.
import type { Row } from '../../base/values';
import type { AnyModel } from '../../mongoose/types';
import { writeGateway } from '../../mongoose/writes/gateway';
import { relatedModel } from '../../schema/fields';
import { restoration } from '../soft-delete';
import type { LogEntry } from './change-log';
import { isInUse } from './fallback';
import { undoLinks } from './links';
import type { Kind, Operation } from './operation';
import { updateTo } from './row-edits';
import { forgetSources } from './sources';
import { MARK_OF, takenIn, timestampsOf } from './take-rows';

function reversal(model: AnyModel, kind: Kind): Row[] {
  const mark = MARK_OF[kind];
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
  if (entry.kind === 'sources') return;
  if (entry.kind === 'links') return undoLinks(operation, entry);
  const model = relatedModel(operation.model, entry.model);
  const gateway = writeGateway(model);
  const options = { session: operation.session };
  if (entry.kind === 'rows') {
    const taken = takenIn(operation, { model, where: entry.where });
    return gateway.updateMany(taken, reversal(model, operation.kind), options);
  }
  const row: Row = { _id: entry.id };
  if (entry.kind === 'created')
    return (await isInUse(model, entry.id, operation.session)) || gateway.deleteOne(row, options);
  const values = Object.fromEntries(entry.paths.map((path) => [path, entry.before[path]]));
  return writeGateway(model, 'verbatim').updateOne(row, updateTo(values), options);
}

export async function undo(operation: Operation): Promise<void> {
  const { id, log } = operation;
  const undoAll = async (isDue: (entry: LogEntry) => boolean): Promise<void> => {
    for await (const entry of log.read([id], {}, 'newest first')) {
      await operation.confirm();
      if (isDue(entry)) await undoChange(operation, entry);
    }
  };
  // Old values go back while their rows are deleted, where they cannot break a unique field.
  const isLate = ({ kind }: LogEntry): boolean => kind === 'fields' && operation.kind === 'restore';
  await undoAll((entry) => !isLate(entry));
  if (operation.kind === 'restore' && operation.hasFieldValues) await undoAll(isLate);
  await log.drop([id]);
}

/** Leaves the restored rows as if they had never been deleted. */
export async function finishRestore(operation: Operation): Promise<void> {
  const { id, log, session, state } = operation;
  for await (const { model: name, where } of log.read([id], { kind: 'rows' })) {
    const model = relatedModel(operation.model, name);
    const { updatedAt } = timestampsOf(model, 'restore');
    // A row that was saved as a document has a later time already.
    const touch = updatedAt ? { $max: { [updatedAt]: state.startedAt } } : {};
    const update = { $unset: restoration(model).$unset, ...touch };
    await operation.confirm();
    await writeGateway(model).updateMany(takenIn(operation, { model, where }), update, { session });
  }
  await forgetSources(operation);
  await log.drop([id]);
}

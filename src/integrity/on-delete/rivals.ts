import { textOf } from '../../base/values';
import { findRows } from '../../mongoose/collections';
import { findModel } from '../../schema/fields';
import { filterOf } from './candidates';
import { findOperations, type Id } from './journal';
import { readFieldsIn } from './models';
import type { Operation } from './operation';
import { markOf } from './take-rows';

/**
 * The deletions that are being taken back by a restore or an undo, each with the operations that do
 * so. Those of `own` are left out.
 */
export async function takingsBack({
  id: own,
  model: from,
  log,
  session,
}: Pick<Operation, 'model' | 'log' | 'session'> & { id?: Id }): Promise<Map<string, Id[]>> {
  const filter = { _id: { $ne: own ?? null }, $or: [{ kind: 'restore' }, { phase: 'undo' }] };
  const rivals = new Map<string, Id[]>();
  for (const { _id, kind, model: name } of await findOperations(from.db, filter, session)) {
    const note = (deletion: unknown): unknown =>
      rivals.set(textOf(deletion), [...new Set([...(rivals.get(textOf(deletion)) ?? []), _id])]);
    if (kind !== 'restore') note(_id);
    const model = kind === 'restore' && findModel(from, name);
    if (!model) continue;
    // A row keeps the mark of its deletion until its restore ends.
    for await (const { where } of log.read([_id], { kind: 'rows', isSeed: true })) {
      for (const row of await findRows(
        model,
        filterOf(where),
        readFieldsIn(session, ['_deletion']),
      ))
        if (markOf(row)) note(markOf(row)?.id);
    }
  }
  return rivals;
}

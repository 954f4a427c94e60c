// Writes the links that were edited in memory, where no one else has changed them in between.
import type { Filter } from '../../base/filters';
import { keyOf, type Row } from '../../base/values';
import { findRows, fromPrimary } from '../../mongoose/collections';
import { isMissedRow } from '../../mongoose/documents';
import { slotsAt } from '../../mongoose/population';
import type { AnyDocument, AnyModel } from '../../mongoose/types';
import { touched } from '../soft-delete';
import { documentOf, savingWithin } from './hooks';
import type { CutLink, LinkEdit, LinkSite } from './link-values';
import { groupBy, withIds } from './models';
import type { Operation } from './operation';

export class RowEdit {
  /** The links whose edit changed something, in order. */
  readonly links: CutLink[] = [];
  readonly expected: Row = {};
  /** New values by path; undefined unsets. */
  readonly values: Row = {};

  constructor(readonly row: Row) {}

  apply({ holder, key, at, anchors }: LinkSite, edit: LinkEdit, link: CutLink): void {
    const value = edit(holder[key], link);
    if (value === holder[key]) return;
    if (!(at in this.values)) Object.assign(this.expected, anchors, { [at]: holder[key] ?? null });
    this.values[at] = holder[key] = value;
    this.links.push(link);
  }
}

export function updateTo(values: Row): Row {
  const entries = Object.entries(values);
  const set = entries.filter(([, value]) => value !== undefined);
  const unset = entries.filter(([, value]) => value === undefined).map(([path]) => [path, 1]);
  return {
    ...(set.length > 0 && { $set: Object.fromEntries(set) }),
    ...(unset.length > 0 && { $unset: Object.fromEntries(unset) as Row }),
  };
}

/** Rows with the same edit share one update. Resolves to whether every row was still as read. */
export async function writeEdits(
  operation: Operation,
  model: AnyModel,
  edits: RowEdit[],
): Promise<boolean> {
  const stamp = touched(model);
  const alike = groupBy(edits, ({ expected, values }) => keyOf([expected, Object.entries(values)]));
  const updates = [...alike.values()].map((group) => {
    const { expected, values } = group[0] as RowEdit;
    const filter = { ...withIds(group.map(({ row }) => row._id)), ...expected };
    return { filter, update: updateTo({ ...stamp, ...values }) };
  });
  return (await operation.updateEach(model, updates)) === edits.length;
}

function saveEdit(
  operation: Operation,
  model: AnyModel,
  stored: Row,
  { expected, values }: RowEdit,
  fence: Filter,
): Promise<unknown> {
  const doc = documentOf(operation, model, stored) as AnyDocument & { $where?: Row };
  doc.$where = expected;
  for (const [path, value] of Object.entries(values)) {
    // From the top, Mongoose does not find a subdocument in an array of arrays.
    const { owner = doc, localPath = path } = slotsAt(doc, path.split('.'))[0] ?? {};
    owner.$set(localPath, value, { overwriteImmutable: true });
  }
  return savingWithin(operation, { doc, stored, fence }, Object.keys(values), () =>
    doc.save({ session: operation.session ?? null, validateBeforeSave: false }),
  );
}

/** Like `writeEdits`, through each row's `save` and its hooks. */
export async function saveEdits(
  operation: Operation,
  model: AnyModel,
  edits: RowEdit[],
): Promise<boolean> {
  const { session } = operation;
  const editsById = new Map(edits.map((edit) => [keyOf(edit.row._id), edit]));
  let isComplete = true;
  for (const row of await findRows(
    model,
    withIds(edits.map((edit) => edit.row._id)),
    fromPrimary(session),
  )) {
    const edit = editsById.get(keyOf(row._id)) as RowEdit;
    await operation.lease
      .fenced((fence) => saveEdit(operation, model, row, edit, fence))
      .catch((error: unknown) => {
        if (!isMissedRow(error)) throw error;
        isComplete = false;
      });
  }
  return isComplete;
}

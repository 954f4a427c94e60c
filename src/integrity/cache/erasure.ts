// A deleted row rests with the copies that it had. Those of a destroyed source must go even there.
import uniqBy from 'lodash/uniqBy';
import { keyOf, type Row } from '../../base/values';
import { findInBatches } from '../../mongoose/collections';
import { modelsOn } from '../../mongoose/connections';
import { ownRowsOf } from '../../mongoose/discriminators';
import { oncePerModels } from '../../mongoose/pipeline/chains';
import type { AnyModel, Session } from '../../mongoose/types';
import { nodeAt, settingsOf, softDeletes, specOf, type FieldNode } from '../../schema/fields';
import { derivedFieldsOf, partsToOrigin, type DerivedField } from './derived';
import { followersOf } from './followers';
import { propagate } from './propagate';
import { readOptionsFor, refreshRows } from './refresh';
import { valueOn, type PathPart } from './sources';
import { castFor, gather } from './values';

/** A cached field, with the part of its path at which its values start out. */
export interface Copy {
  model: AnyModel;
  field: DerivedField;
  origin: PathPart;
  /** Whether the way from the copy to its origin can change while the copy's row is deleted. */
  isIndirect: boolean;
}

function copiesIn(model: AnyModel): Copy[] {
  return derivedFieldsOf(model).flatMap((field) => {
    const parts = partsToOrigin(field.parts());
    if (field.isFlag || parts.length < 2 || parts.some(({ link }) => link?.gives === 'count'))
      return [];
    const isIndirect = parts.length > 2 || parts[0]?.link?.foreignPath !== '_id';
    return { model, field, origin: parts.at(-1) as PathPart, isIndirect };
  });
}

const copiesOn = oncePerModels((connection) =>
  modelsOn(connection)
    .filter(({ schema }) => settingsOf(schema).cache.length > 0)
    .flatMap(copiesIn),
);

/** The cached fields, of any model on the connection, that hold values of the model's rows. */
export const copiesOf = ({ db, collection }: AnyModel): Copy[] =>
  copiesOn(db).filter(({ origin }) => origin.model.collection.name === collection.name);

/** The top-level fields that must be read of a row before it is destroyed, to find its copies afterwards. */
export function pathsCopiedFrom(model: AnyModel): string[] {
  const paths = copiesOf(model)
    .filter(({ field, isIndirect }) => isIndirect || !field.sync)
    .flatMap(({ origin }) => (origin.isComputed ? [...origin.root.fields.keys()] : origin.path));
  const keys = followersOf(model).map(({ foreignPath }) => foreignPath);
  return [...new Set([...paths, ...keys].map((path) => path.split('.')[0] as string))];
}

/** What each of the `copies` would hold of the rows. */
export function copiedValuesOf(copies: Copy[], rows: Row[]): (Copy & { values: unknown[] })[] {
  return copies.flatMap((copy) => {
    const node = nodeAt(specOf(copy.model.schema).root, copy.field.name) as FieldNode;
    const values = gather(rows.map((row) => castFor(node, valueOn(copy.origin, row))));
    return values.length > 0 ? { ...copy, values: uniqBy(values, keyOf) } : [];
  });
}

/** `rows` are gone, and are given as they were. */
export async function eraseCopies(model: AnyModel, rows: Row[], session: Session): Promise<void> {
  const ids = rows.map(({ _id }) => _id);
  const change = {
    model,
    session,
    ids,
    before: rows,
    areNew: false,
    reachesDeletedRows: true,
  } as const;
  await propagate(followersOf(model), change);
  // The way from a deleted row may lead elsewhere by now, so those copies are found by their values.
  const indirect = copiesOf(model).filter(({ field, isIndirect }) => field.sync && isIndirect);
  for (const { model: holder, field, values } of copiedValuesOf(indirect, rows)) {
    if (!softDeletes(holder.schema)) continue;
    const filter = { ...ownRowsOf(holder), deleted: true, [field.name]: { $in: values } };
    for await (const stale of findInBatches(holder, filter, { ...readOptionsFor(holder), session }))
      await refreshRows(holder, stale, (each) => each === field, session);
  }
}

/** For sources that went past their model, which now keeps no deleted rows. `onBatch` is awaited before each write. */
export async function eraseLostCopies(holder: AnyModel, onBatch: () => unknown): Promise<void> {
  const fields = derivedFieldsOf(holder).filter(
    (field) =>
      field.sync && field.isRemote && field.parts().some(({ model }) => !softDeletes(model.schema)),
  );
  if (fields.length === 0 || !softDeletes(holder.schema)) return;
  const filter = { ...ownRowsOf(holder), deleted: true };
  for await (const rows of findInBatches(holder, filter, readOptionsFor(holder))) {
    await onBatch();
    await refreshRows(holder, rows, (field) => fields.includes(field), undefined);
  }
}

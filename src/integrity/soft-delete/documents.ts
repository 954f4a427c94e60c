import isUndefined from 'lodash/isUndefined';
import omitBy from 'lodash/omitBy';
import pick from 'lodash/pick';
import mongoose from 'mongoose';
import { ImplementationError } from '../../base/errors';
import { narrow } from '../../base/filters';
import { valueAt } from '../../base/paths';
import type { Row } from '../../base/values';
import type { Conditional } from '../../mongoose/change-tracking';
import { fromPrimary } from '../../mongoose/collections';
import { dataOf, isMissedRow, modelOf, sessionOf, storedIdOf } from '../../mongoose/documents';
import { pathsRevivedOnAbort } from '../../mongoose/transactions';
import type { AnyDocument, AnyModel, SessionOptions } from '../../mongoose/types';
import { writeGateway } from '../../mongoose/writes/gateway';
import { deletionFieldsOf, softDeletes } from '../../schema/fields';
import { clearMarks, setMarks } from './marks';
import { now, touched } from './updates';

export interface DocumentOptions extends SessionOptions {
  middleware?: boolean | { pre?: boolean; post?: boolean };
}

export function assertHasId(doc: AnyDocument, action: string): void {
  if (storedIdOf(doc) !== undefined && storedIdOf(doc) !== null) return;
  throw new ImplementationError(
    `Refusing to ${action} a ${modelOf(doc).modelName} that has no _id.`,
  );
}

export function assertRestorable({ modelName, schema }: AnyModel): void {
  if (softDeletes(schema)) return;
  throw new ImplementationError(
    `A ${modelName} cannot be restored: with "softDelete": false, its deletes are permanent.`,
  );
}

/**
 * Saves the document as deleted or as live, unless its row is that already. `marks` are stored with
 * it. Resolves to whether it did. On failure the document is as it was. Where deletes are
 * permanent, it removes the row.
 */
export async function saveDeletionState(
  doc: AnyDocument,
  deleted: boolean,
  options: DocumentOptions & { validateBeforeSave?: boolean },
  marks: Row = {},
): Promise<boolean> {
  if (!deleted) assertRestorable(modelOf(doc));
  if (!softDeletes(modelOf(doc).schema)) {
    const { destroyedCount } = await destroy.call(doc, options);
    if (!destroyedCount) await assertMeetsCondition(doc, options);
    return !!destroyedCount;
  }
  const before = { ...dataOf(doc) };
  const guarded = doc as AnyDocument & { $where?: Row };
  const { $where } = guarded;
  // Written even where the document, perhaps stale or partly selected, thinks them unchanged.
  for (const [path, value] of Object.entries({ deleted, deletedAt: deleted ? now() : undefined })) {
    doc.$set(path, value);
    doc.markModified(path);
  }
  setMarks(doc, marks);
  guarded.$where = { ...$where, deleted: { $ne: deleted } };
  try {
    await doc.save({
      ...(deleted && { validateBeforeSave: false }),
      ...omitBy(pick(options, 'session', 'middleware', 'validateBeforeSave'), isUndefined),
    });
    return true;
  } catch (error) {
    const stored = isMissedRow(error) ? await storedRow(doc, options) : null;
    const isDone = stored?.deleted === deleted;
    resetDeletionState(doc, isDone ? stored : before);
    if (isDone) return false;
    throw error;
  } finally {
    guarded.$where = $where;
    clearMarks(doc, Object.keys(marks));
    // Or, after an abort, the next plain save would delete the row without its cascade.
    for (const path of ['deleted', 'deletedAt', ...Object.keys(marks)])
      pathsRevivedOnAbort(doc).delete(path);
  }
}

/** Gives the document the deletion state of `row`, as one that needs no saving. */
export function resetDeletionState(doc: AnyDocument, row: Row): void {
  for (const path of [
    ...deletionFieldsOf(modelOf(doc).schema),
    ...Object.keys(touched(modelOf(doc))),
  ]) {
    doc.$set(path, valueAt(row, path.split('.')));
    doc.unmarkModified(path);
  }
}

export function storedRow(doc: AnyDocument, options: SessionOptions): Promise<Row | null> {
  const read = { session: sessionOf(doc, options), readPreference: 'primary' } as const;
  return writeGateway(modelOf(doc)).findOne({ _id: storedIdOf(doc) } as Row, read);
}

/** After a removal that reached no row: throws, as a save would, if `$where` has kept it from its row. */
export async function assertMeetsCondition(
  doc: Conditional,
  options: SessionOptions,
): Promise<void> {
  if (!doc.$where) return;
  const model = modelOf(doc);
  const own: Row = { _id: storedIdOf(doc) };
  const read = fromPrimary(sessionOf(doc, options));
  if (await writeGateway(model).findOne({ ...own, $nor: [doc.$where] }, read))
    throw Reflect.construct(mongoose.Error.DocumentNotFoundError, [own, model.modelName]) as Error;
}

/** A default, or an `overwrite()` that omits the flag, is no decision to delete or to restore. */
export function keepDeletionState(doc: AnyDocument): void {
  if (doc.isNew) {
    if (typeof dataOf(doc).deleted !== 'boolean') doc.$set('deleted', false);
  } else if (doc.$isDefault('deleted')) {
    doc.unmarkModified('deleted');
  } else if (typeof dataOf(doc).deleted !== 'boolean') {
    doc.unmarkModified('deleted');
    doc.unmarkModified('deletedAt');
  }
}

export async function destroy(this: Conditional, options?: DocumentOptions): Promise<Row> {
  assertHasId(this, 'destroy');
  const filter = narrow({ _id: storedIdOf(this) }, { ...this.$where });
  const session = sessionOf(this, options ?? {});
  const result = await writeGateway(modelOf(this)).deleteOne(filter, { session });
  return { acknowledged: result.acknowledged, destroyedCount: result.deletedCount };
}

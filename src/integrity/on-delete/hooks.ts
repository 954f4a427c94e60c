// Where the application has code of its own on a model, a cascade goes through its documents.
import isEqual from 'lodash/isEqual';
import pick from 'lodash/pick';
import type { Row } from '../../base/values';
import { variantsOf } from '../../mongoose/discriminators';
import { isMissedRow, modelOf, storedIdOf } from '../../mongoose/documents';
import { hasApplicationHooks } from '../../mongoose/hook-lists';
import { isLibraryFunction } from '../../mongoose/library-functions';
import { storedRowOf } from '../../mongoose/population';
import type { AnyDocument, AnyModel } from '../../mongoose/types';
import { touched } from '../soft-delete';
import { projectionOf } from './models';
import type { Kind, Operation } from './operation';

export const DOCUMENT_BATCH = 200;

/** Mongoose wraps a method that has hooks, so those show as an override too. */
export function hasOwnCode(model: AnyModel, method?: Kind): boolean {
  return variantsOf(model).some(
    (variant) =>
      hasApplicationHooks(variant, 'save') ||
      (!!method && !isLibraryFunction((variant.prototype as Row)[method])),
  );
}

export function documentOf({ session }: Operation, model: AnyModel, row: Row): AnyDocument {
  const doc = model.hydrate(row);
  if (session) doc.$session(session);
  return doc;
}

/**
 * Runs `save`, and logs the stored values of what else it changed in the row, so that a failure
 * further on can put them back. `handled` are the paths that the operation logs by itself.
 */
export async function keepingOtherFields<Result>(
  operation: Operation,
  doc: AnyDocument,
  stored: Row,
  handled: readonly string[],
  save: () => Promise<Result>,
): Promise<Result> {
  const model = modelOf(doc);
  const ignored = projectionOf([
    ...handled,
    ...Object.keys(touched(model)),
    String(model.schema.get('versionKey')),
  ]);
  const pending = projectionOf(doc.modifiedPaths());
  const before = storedRowOf(doc);
  let isUnwritten = false;
  try {
    await operation.confirm();
    return await save();
  } catch (error) {
    // Another writer got there first, and an undo would overwrite what they stored.
    isUnwritten = isMissedRow(error) && doc.isModified();
    throw error;
  } finally {
    const after = storedRowOf(doc);
    const paths = Object.keys({ ...before, ...after, ...pending }).filter(
      (path) => !(path in ignored) && (path in pending || !isEqual(before[path], after[path])),
    );
    if (paths.length > 0 && !isUnwritten) {
      operation.hasFieldValues = true;
      const change = {
        model: model.modelName,
        id: storedIdOf(doc),
        paths,
        before: pick(stored, paths),
      };
      // In a transaction that has just aborted this fails too, and must not hide the cause.
      await operation.record({ kind: 'fields', ...change }).catch(() => {});
    }
  }
}

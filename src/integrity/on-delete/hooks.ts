// Where the application has code of its own on a model, a cascade goes through its documents.
import isEqual from 'lodash/isEqual';
import pick from 'lodash/pick';
import { narrow, type Filter } from '../../base/filters';
import { textOf, type Row } from '../../base/values';
import { variantsOf } from '../../mongoose/discriminators';
import { isMissedRow, modelOf, storedIdOf } from '../../mongoose/documents';
import { hasApplicationHooks } from '../../mongoose/hook-lists';
import { isLibraryFunction } from '../../mongoose/library-functions';
import { storedRowOf } from '../../mongoose/population';
import { documentStateOf, setDocumentState } from '../../mongoose/state';
import type { AnyDocument, AnyModel } from '../../mongoose/types';
import { touched } from '../soft-delete';
import type { EntryId } from './change-log';
import type { Kind } from './journal';
import { projectionOf, withIds } from './models';
import type { Operation } from './operation';

export const DOCUMENT_BATCH = 200;

declare module '../../mongoose/state' {
  interface DocumentState {
    /** Set while an operation saves the document. It runs between the hooks and the write. */
    beforeOperationWrite?: () => Promise<void>;
  }
}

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

export const prepareOperationWrite = (doc: AnyDocument): Promise<void> | undefined =>
  documentStateOf(doc).beforeOperationWrite?.();

const operationsInHooks = new Set<string>();

/** A call that may come from one of an operation's own hooks must not wait for that operation. */
export const mayBeInHookOf = (operation: unknown): boolean =>
  operationsInHooks.has(textOf(operation));

/**
 * Runs `save` behind the fence, and logs the stored values of what else it changes in the row, so
 * that a failure further on can put them back. `handled` are the paths that the operation logs by itself.
 */
export async function savingWithin<Result>(
  operation: Operation,
  { doc, stored, fence }: { doc: AnyDocument & { $where?: Row }; stored: Row; fence: Filter },
  handled: readonly string[],
  save: () => Promise<Result>,
): Promise<Result> {
  const model = modelOf(doc);
  const { $where, isNew } = doc;
  const known = projectionOf([
    ...handled,
    ...Object.keys(touched(model)),
    String(model.schema.get('versionKey')),
  ]);
  const pending = projectionOf(doc.modifiedPaths());
  const before = storedRowOf(doc);
  const entries: EntryId[] = [];

  async function logChanges(): Promise<void> {
    if (isNew || operation.state.isForced) return;
    const after = storedRowOf(doc);
    const paths = Object.keys({ ...before, ...after, ...pending }).filter(
      (path) => !(path in known) && (path in pending || !isEqual(before[path], after[path])),
    );
    if (paths.length === 0) return;
    operation.hasFieldValues = true;
    const change = {
      model: model.modelName,
      id: storedIdOf(doc),
      paths,
      before: pick(stored, paths),
    };
    entries.push(await operation.record({ kind: 'fields', ...change }));
    Object.assign(known, projectionOf(paths));
  }

  const beforeOperationWrite = (): Promise<void> =>
    logChanges().then(() => operation.lease.confirm());
  setDocumentState(doc, { beforeOperationWrite });
  doc.$where = narrow({ ...$where }, fence);
  if (hasOwnCode(model, operation.kind)) operationsInHooks.add(textOf(operation.id));
  let isUnwritten = false;
  try {
    return await save();
  } catch (error) {
    // Another writer got there first, and an undo would overwrite what they stored.
    isUnwritten = isMissedRow(error) && doc.isModified();
    throw error;
  } finally {
    operationsInHooks.delete(textOf(operation.id));
    setDocumentState(doc, { beforeOperationWrite: undefined });
    doc.$where = $where;
    // A plain Mongoose model has no phase before its write, so its changes are logged now.
    const tidying = isUnwritten ? operation.log.remove(withIds(entries)) : logChanges();
    // In a transaction that has just aborted this fails too, and must not hide the cause.
    await tidying.catch(() => {});
  }
}

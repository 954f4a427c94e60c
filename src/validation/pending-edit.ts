// What an update validation learns of a body, and passes on to the document's `assign` and `save`.

import { ConflictError, ImplementationError } from '../base/errors';
import { valueAt } from '../base/paths';
import { idOf, isBlank, isDate, isRecord } from '../base/values';
import { dataOf, isDocument } from '../mongoose/documents';
import { updateTimestampOf } from '../mongoose/schemas';
import { setDocumentState } from '../mongoose/state';
import type { AnyModel } from '../mongoose/types';
import { specOf } from '../schema/fields';
import { linkedIdOf } from './as-sent';
import { toDate } from './leaves/converters';
import type { PendingEdit } from './run-state';
import type { Precondition, ValidationRun } from './shape';

declare module '../mongoose/state' {
  interface DocumentState {
    pendingEdit?: PendingEdit;
    /** The next save is as with `ifUnchanged`. */
    savesIfUnchanged?: boolean;
  }
}

export interface EditOptions {
  merge?: boolean;
  ifUnchanged?: boolean;
  /** Lists keep their unseen links even in a body with no `id`. */
  keepUnseenLinks?: boolean;
}

export function requireUpdateTimestamp({ schema, modelName }: AnyModel): string {
  const path = updateTimestampOf(schema);
  if (path) return path;
  throw new ImplementationError(
    `"ifUnchanged" compares the update timestamp, and ${modelName} has none. Turn its timestamps on.`,
  );
}

function hasOwnId(model: AnyModel, run: ValidationRun): boolean {
  const document = run.documentOf(model);
  const id = isRecord(run.input) ? run.input.id : undefined;
  if (!document || isBlank(id) || isRecord(id)) return false;
  const isDeclared = specOf(model.schema).root.fields.has('id');
  return linkedIdOf(id) === idOf(isDeclared ? run.storedRowOf(model)?.id : document);
}

/** The timestamp in a body. A nested one may also stand under its whole path. */
export const sentTimestampOf = (body: unknown, path: string): unknown =>
  isRecord(body) && body[path] !== undefined ? body[path] : valueAt(body, path.split('.'));

function assertCurrent(model: AnyModel, run: ValidationRun): void {
  const path = requireUpdateTimestamp(model);
  const document = run.documentOf(model);
  if (!isDocument(document) || !document.isSelected(path)) {
    throw new ImplementationError(
      `"ifUnchanged" requires passing { document } to the validator, loaded with its "${path}".`,
    );
  }
  const given = sentTimestampOf(run.input, path);
  if (given === undefined) return;
  const own = valueAt(dataOf(document), path.split('.'));
  const isSame =
    isBlank(given) || isBlank(own)
      ? isBlank(given) && isBlank(own)
      : Number(isDate(own) ? toDate(given) : typeof given === 'object' ? NaN : given) ===
        Number(own);
  if (!isSame) throw new ConflictError(model.modelName);
}

/** Settles how the body is read. */
export function settleEdit(
  model: AnyModel,
  { merge, ifUnchanged, keepUnseenLinks }: EditOptions,
): Precondition {
  return (run) => {
    if (ifUnchanged) assertCurrent(model, run);
    const { edit } = run;
    edit.isSentBack ||= hasOwnId(model, run);
    edit.isPatch ||= merge;
    run.keepsListedLinks ||= !!keepUnseenLinks;
    const document = run.documentOf(model);
    if (!isDocument(document)) return undefined;
    run.onPassed.push(() => {
      const isAsStored =
        (edit.isSentBack || edit.isPatch) && !document.isNew && !document.isModified();
      const before = isAsStored ? run.storedRowOf(model) : undefined;
      const fetched = run.fetched?.get(document);
      setDocumentState(document, {
        pendingEdit: { ...edit, before, fetched },
        ...(ifUnchanged && { savesIfUnchanged: true }),
      });
    });
    return undefined;
  };
}

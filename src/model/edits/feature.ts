// The save of an edit: what it leaves alone, and the conditions under which it is written.
import mongoose, { type SchemaType } from 'mongoose';
import { ConflictError, ImplementationError } from '../../base/errors';
import { allOf, narrow, type Filter } from '../../base/filters';
import { valueAt } from '../../base/paths';
import { keyOf, type Row } from '../../base/values';
import { storedRow } from '../../integrity/soft-delete';
import { castIds } from '../../mongoose/casting';
import { leaveDefaultsUnsaved, type Conditional } from '../../mongoose/change-tracking';
import { dataOf, isDocument, isMissedRow, modelOf, schemaOf } from '../../mongoose/documents';
import type { Feature } from '../../mongoose/pipeline/feature';
import { wrapMethod, type Wrapping } from '../../mongoose/pipeline/seams';
import { SET_PATH_STEP, updateTimestampOf } from '../../mongoose/schemas';
import { documentStateOf, setDocumentState, type DocumentState } from '../../mongoose/state';
import { pathsRevivedOnAbort } from '../../mongoose/transactions';
import type { AnyDocument, AnyModel } from '../../mongoose/types';
import { requireUpdateTimestamp } from '../../validation';
import { adjustValidators } from './validators';

declare module '../../mongoose/state' {
  interface DocumentState {
    /** The row's update timestamp, once the document's has been set to another. */
    replacedTimestamp?: unknown;
    /** Set by `{ add, remove }`: what keeps its lists within their bounds. */
    listConditions?: Filter;
    /** The subdocuments that are written in part. Were one removed meanwhile, that part would be all of it. */
    editedSubdocuments?: string[];
    /** That the row still lacks the containers which the edit creates. */
    absences?: Filter;
    /** An update timestamp that other code stored as another type, and the key of what it was cast to. */
    foreignTimestamp?: { stored: unknown; castKey: string };
    /** During a save with `ifUnchanged`: the timestamp that the row must have. */
    expected?: { path: string; timestamp: unknown };
    /** The last save was conditional, and so is its repetition after an aborted transaction. */
    savedIfUnchanged?: boolean;
  }
}

/** Another editor has put something else where this one writes into an object. */
const PATH_NOT_VIABLE = 28;

export function forgetEdit(doc: AnyDocument): void {
  setDocumentState(doc, {
    pendingEdit: undefined,
    savesIfUnchanged: undefined,
    listConditions: undefined,
    editedSubdocuments: undefined,
    absences: undefined,
  });
}

function isEdited(doc: AnyDocument): boolean {
  const { pendingEdit, listConditions, editedSubdocuments, absences } = documentStateOf(doc);
  return !!(pendingEdit ?? listConditions ?? editedSubdocuments ?? absences);
}

/** A save sets the timestamp before it writes, and may then fail. */
const notingReplaced: Wrapping<SchemaType> = ({ path }, next, [, doc]) => {
  const isFirst =
    isDocument(doc) &&
    !doc.isNew &&
    !doc.isDirectModified(path) &&
    !pathsRevivedOnAbort(doc).has(path);
  if (isFirst) setDocumentState(doc, { replacedTimestamp: valueAt(dataOf(doc), path.split('.')) });
  return next();
};

function noteReplacedTimestamps({ schema }: AnyModel): void {
  const path = updateTimestampOf(schema);
  if (path && schema.path(path)) wrapMethod(schema.path(path), SET_PATH_STEP, notingReplaced);
}

function noteForeignTimestamp(doc: AnyDocument, row: Row): void {
  const schema = schemaOf(doc);
  const path = updateTimestampOf(schema);
  const stored = path && (row[path] ?? valueAt(row, path.split('.')));
  if (!path || (typeof stored !== 'string' && typeof stored !== 'number')) return;
  const [cast] = castIds(schema.path(path), [stored]);
  if (cast !== stored)
    setDocumentState(doc, { foreignTimestamp: { stored, castKey: keyOf(cast) } });
}

/** The condition that the row's update timestamp is still the one that the document shows as `timestamp`. */
export function unchangedRow(doc: AnyDocument, path: string, timestamp: unknown): Filter {
  const { foreignTimestamp: foreign } = documentStateOf(doc);
  const own = timestamp ?? null;
  return {
    [path]: foreign?.castKey === keyOf(timestamp) ? { $in: [own, foreign.stored] } : { $eq: own },
  };
}

function expectationOf(doc: AnyDocument, options: Row): DocumentState['expected'] {
  const { savesIfUnchanged, savedIfUnchanged, replacedTimestamp } = documentStateOf(doc);
  if (!options.ifUnchanged && !savesIfUnchanged && !savedIfUnchanged) return undefined;
  const path = requireUpdateTimestamp(modelOf(doc));
  const isReplaced = doc.isDirectModified(path);
  if (doc.isNew || !(options.ifUnchanged || savesIfUnchanged || (isReplaced && doc.$session())))
    return undefined;
  if (!doc.isSelected(path))
    throw new ImplementationError(
      `"ifUnchanged" needs a ${modelOf(doc).modelName} that was loaded with its "${path}".`,
    );
  return {
    path,
    timestamp: isReplaced ? replacedTimestamp : valueAt(dataOf(doc), path.split('.')),
  };
}

async function saveEdit(
  doc: Conditional,
  expected: DocumentState['expected'],
  save: () => Promise<unknown>,
): Promise<unknown> {
  const { $where } = doc;
  const { listConditions = {}, editedSubdocuments = [], absences } = documentStateOf(doc);
  const present = editedSubdocuments.map((path) => ({ [path]: { $type: 'object' } }));
  const unchanged = expected && unchangedRow(doc, expected.path, expected.timestamp);
  doc.$where = narrow({ ...$where }, allOf(unchanged, listConditions, absences, ...present));
  setDocumentState(doc, { expected });
  try {
    return await save();
  } catch (error) {
    const isOvertaken =
      error instanceof mongoose.mongo.MongoServerError && error.code === PATH_NOT_VIABLE;
    // After the write, the error is that of a hook's own save.
    const state = documentStateOf(doc);
    const isStale =
      isMissedRow(error) &&
      (state.expected ??
        ((state.editedSubdocuments ?? state.absences) && (await storedRow(doc, {}))));
    throw isOvertaken || isStale
      ? new ConflictError(modelOf(doc).modelName, { cause: error })
      : error;
  } finally {
    doc.$where = $where;
    setDocumentState(doc, { expected: undefined });
  }
}

/** Strictly later, so that no second save can meet the same condition, however the clocks stand. */
function advanceTimestamp(
  doc: AnyDocument,
  { path, timestamp }: NonNullable<DocumentState['expected']>,
): void {
  const own = Number(valueAt(dataOf(doc), path.split('.')) ?? Date.now());
  doc.$set(path, Math.max(own, Number(timestamp ?? -Infinity) + 1));
}

export const edits: Feature = {
  prepare(model, paths) {
    noteReplacedTimestamps(model);
    adjustValidators(model, paths);
  },
  allowsShortcut: true,
  document: {
    load({ doc, row }, next) {
      noteForeignTimestamp(doc, row);
      return next();
    },
    save({ doc, options }, next) {
      const expected = expectationOf(doc, options);
      return expected || isEdited(doc) ? saveEdit(doc, expected, next) : next();
    },
    afterSaveHooks(doc) {
      const { pendingEdit, listConditions, expected } = documentStateOf(doc);
      if (doc.isNew) return;
      if (pendingEdit?.isSentBack || pendingEdit?.isPatch || listConditions || expected)
        leaveDefaultsUnsaved(doc);
      if (expected && doc.isModified()) advanceTimestamp(doc, expected);
    },
    saved(doc) {
      const { expected, savedIfUnchanged } = documentStateOf(doc);
      if (!isEdited(doc) && !expected && !savedIfUnchanged) return;
      forgetEdit(doc);
      setDocumentState(doc, { expected: undefined, savedIfUnchanged: !!expected });
    },
  },
};

import isEmpty from 'lodash/isEmpty';
import mongoose, { type Schema } from 'mongoose';
import { isList, isRecord, setOwn, type Row } from '../base/values';
import { resolveSession } from './queries';
import type { AnyDocument, AnyModel, Session, SessionOptions } from './types';

const { Document } = mongoose;

export function isDocument(value: unknown): value is AnyDocument {
  return value instanceof Document;
}

export const modelOf = (doc: AnyDocument): AnyModel => doc.constructor;

export const schemaOf = (doc: AnyDocument): Schema => doc.$__schema;

/** The document's own values, past getters and change tracking. Subdocuments stay documents. */
export const dataOf = (doc: AnyDocument): Row => doc._doc;

export const storedIdOf = (doc: AnyDocument): unknown => doc._doc._id;

export const isSubdocument = (doc: AnyDocument): boolean => !!doc.$isSubdocument;

/** The projection that the document was loaded with. */
export const loadedProjectionOf = (doc: AnyDocument): Row => doc.$__.selected ?? {};

/** The member in which a document keeps its values, and which no field may be called. */
export const DATA_MEMBER = '_doc';

export const ownerOf = (doc: AnyDocument): AnyDocument =>
  (doc as AnyDocument & { ownerDocument(): AnyDocument }).ownerDocument();

/** The path of a subdocument in its top-level document. */
export function subdocumentPath(doc: AnyDocument): string {
  return (doc as AnyDocument & { $__fullPath(): string }).$__fullPath();
}

/** The real array behind Mongoose's proxy, where a change is not tracked. */
export function rawArray(list: unknown[]): unknown[] {
  return (list as { __array?: unknown[] }).__array ?? list;
}

export function sessionOf(doc: AnyDocument, options: SessionOptions = {}): Session {
  const session = options.session === undefined ? (doc.$session() ?? undefined) : options.session;
  return resolveSession(modelOf(doc), { session });
}

/** Whether the options are those of Mongoose asking for a document's stored form. */
export function wantsStoredForm(options: Row | undefined): boolean {
  if (!options) return false;
  const { transform, flattenDecimals, depopulate, _isNested } = options;
  return transform === false || flattenDecimals === false || !!(depopulate && _isNested);
}

export function baseToObject(doc: AnyDocument, options: Row | undefined, json: boolean): unknown {
  return doc.$toObject(options, json);
}

type Convert = (doc: AnyDocument) => unknown;

/** Copies values into plain data. `reference` decides what becomes of a loaded document. */
export function toPlain(value: unknown, reference: Convert, subdocument?: Convert): unknown {
  if (typeof value !== 'object' || value === null) return value;
  const copy = (item: unknown): unknown => toPlain(item, reference, subdocument);
  if (isDocument(value)) {
    if (!value.$isSubdocument) return reference(value);
    return subdocument ? subdocument(value) : copy(value._doc);
  }
  if (isList(value)) return rawArray(value).map(copy);
  if (!isRecord(value) && !(value instanceof Map)) return value;
  const entries = value instanceof Map ? (value as Map<string, unknown>) : Object.entries(value);
  const plain: Row = {};
  for (const [key, item] of entries) if (item !== undefined) setOwn(plain, key, copy(item));
  return plain;
}

/** Makes a document start over from a stored row, as if a query had just returned it. */
export function reinitialize(doc: AnyDocument, row: Row, projection: Row): void {
  const { locals, session, wasPopulated, parent, emitter, timestamps } = doc.$__;
  const state = doc as Partial<AnyDocument> & { $errors?: unknown };
  state._doc = state.$$populatedVirtuals = state.$errors = undefined;
  const construct = Document as unknown as (...args: unknown[]) => void;
  construct.call(doc, undefined, isEmpty(projection) ? undefined : projection, {
    skipId: true,
    isNew: false,
    willInit: true,
  });
  Object.assign(doc.$__, { locals, session, wasPopulated, parent, emitter, timestamps });
  (doc as AnyDocument & { $init(row: Row): void }).$init(row);
}

/** Whether a save failed because no row met its conditions. */
export const isMissedRow = (error: unknown): boolean =>
  error instanceof mongoose.Error.DocumentNotFoundError ||
  error instanceof mongoose.Error.VersionError;

/** The method in which a save validates, runs its hooks and writes. `create` calls it too. */
export const SAVE_STEP = '$__save';

/** The method that runs the `pre` hooks of the operation that it is given. */
export const PRE_HOOKS_STEP = '_execDocumentPreHooks';

/** The name under which a save calls `validate`. */
export const VALIDATE_STEP = '$validate';

// Says exactly what a document's next save writes.
import type { Filter } from '../base/filters';
import { overlaps, valueAt } from '../base/paths';
import { isList, isRecord, type Row } from '../base/values';
import { isSubdocument, ownerOf, schemaOf, storedIdOf } from './documents';
import { hasMadeUpId } from './made-up-ids';
import { subdocumentsOf } from './populated-slots';
import { populatedIds, storedRowOf } from './population';
import type { AnyDocument } from './types';

export type Conditional = AnyDocument & { $where?: Filter };

/** Like `storedRowOf`, without the ids that Mongoose made up for subdocuments that have none. */
export function editedRowOf(doc: AnyDocument): Row {
  const row = storedRowOf(doc);

  const madeUp = new Set(subdocumentsOf(doc).filter(hasMadeUpId).map(storedIdOf));
  const strip = (value: unknown): void => {
    if (isRecord(value) && madeUp.has(value._id)) delete value._id;
    if (isRecord(value) || isList(value)) Object.values(value).forEach(strip);
  };
  if (madeUp.size > 0) strip(row);
  return row;
}

/** The value of a top-level field that holds a primitive or nothing, which needs no copy of the row. */
export function primitiveFieldOf(doc: AnyDocument, key: string): { value: unknown } | undefined {
  const value = valueAt(doc._doc, [key]);
  const isPrimitive = (typeof value !== 'object' || value === null) && !key.includes('.');
  return isPrimitive && populatedIds(doc, key) === undefined ? { value } : undefined;
}

/** The paths that hold a default, which the next save writes too. */
export function defaultedPathsOf(doc: AnyDocument): string[] {
  return Object.keys(
    (doc.$__.activePaths as { getStatePaths(state: string): Row }).getStatePaths('default'),
  );
}

/** Keeps the defaults that loading filled in out of the save, unless something in them has changed. */
export function leaveDefaultsUnsaved(doc: AnyDocument): void {
  const modified = doc.directModifiedPaths();
  for (const path of defaultedPathsOf(doc)) {
    if (!modified.some((other) => overlaps(other, path))) doc.unmarkModified(path);
  }
}

/** Makes the next save send this operator in place of the whole array. */
export function saveWithOperator(
  list: unknown[],
  operator: '$addToSet' | '$pullAll',
  values: unknown[],
): void {
  const tracked = list as unknown as {
    clearAtomics(): void;
    _registerAtomic(operator: string, value: unknown): void;
  };
  tracked.clearAtomics();
  tracked._registerAtomic(operator, values);
}

/** Makes the next save test and raise the version, as one that writes a whole array does. */
export function requireSameVersion(doc: AnyDocument): void {
  const owner = isSubdocument(doc) ? ownerOf(doc) : doc;
  if (!owner.isNew && schemaOf(owner).get('versionKey'))
    (owner as AnyDocument & { increment(): void }).increment();
}

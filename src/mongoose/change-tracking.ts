// Says exactly what a document's next save writes.
import type { Filter } from '../base/filters';
import { overlaps } from '../base/paths';
import { isList, isRecord, type Row } from '../base/values';
import { isSubdocument, ownerOf, schemaOf, storedIdOf } from './documents';
import { hasMadeUpId } from './made-up-ids';
import { subdocumentsOf } from './populated-slots';
import { storedRowOf } from './population';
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

/** Keeps the defaults that loading filled in out of the save, unless something in them has changed. */
export function leaveDefaultsUnsaved(doc: AnyDocument): void {
  const { activePaths } = doc.$__ as unknown as {
    activePaths: { getStatePaths(state: string): Row };
  };
  const modified = doc.directModifiedPaths();
  for (const path of Object.keys(activePaths.getStatePaths('default'))) {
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

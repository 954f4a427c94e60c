// Given a whole nested object, Mongoose marks it and the objects inside it as modified, changed or not.
import difference from 'lodash/difference';
import isEqual from 'lodash/isEqual';
import { isWithin, joinPath, overlaps, valueAt } from '../base/paths';
import { holdsValues, isRecord } from '../base/values';
import { isSubdocument, loadedProjectionOf } from '../mongoose/documents';
import { storedRowOf } from '../mongoose/population';
import type { AnyDocument } from '../mongoose/types';
import { fieldsBelow, type FieldNode } from '../schema/fields';

function changedPaths(before: unknown, after: unknown, path: string, node?: FieldNode): string[] {
  const isNested = node?.kind === 'object' && !node.subdocument;
  if (isNested ? !holdsValues(before) && !holdsValues(after) : isEqual(before, after)) return [];
  if (!isNested || !isRecord(before) || !isRecord(after) || !holdsValues(after)) return [path];
  return Object.keys({ ...before, ...after }).flatMap((key) =>
    changedPaths(before[key], after[key], joinPath(path, key), node.fields.get(key)),
  );
}

/** Whether the document knows all that its row has at the path. */
function holdsWhole(doc: AnyDocument, path: string): boolean {
  if (doc.isNew || isSubdocument(doc) || !doc.isSelected(path)) return false;
  const isNarrowed = Object.keys(loadedProjectionOf(doc)).some((key) => overlaps(key, path));
  return !isNarrowed && !doc.directModifiedPaths().some((other) => isWithin(path, other));
}

/** Replaces an object, and leaves only the paths that differ to be saved. */
export function replaceNested(
  doc: AnyDocument,
  path: string,
  value: object,
  node: FieldNode,
): void {
  // Only this form of `set` gives a nested object its defaults.
  const replace = (): void => void doc.$set({ [path]: value });
  if (node.kind !== 'object' || node.subdocument || !holdsWhole(doc, path)) return replace();

  const current = (): unknown => valueAt(storedRowOf(doc), path.split('.'));
  const modified = (): string[] => doc.directModifiedPaths().filter((it) => isWithin(it, path));
  const defaulted = (): string[] =>
    fieldsBelow(node).flatMap((field) => (doc.$isDefault(field.path) ? field.path : []));
  const before = { values: current(), modified: modified(), defaulted: defaulted() };
  replace();
  for (const marked of [...modified(), ...difference(defaulted(), before.defaulted)])
    doc.unmarkModified(marked);
  for (const changed of [...before.modified, ...changedPaths(before.values, current(), path, node)])
    doc.markModified(changed);
}

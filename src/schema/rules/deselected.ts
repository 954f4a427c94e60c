import { isDocument } from '../../mongoose/documents';
import { isDeselected, trailOf, type FieldNode, type ModelSpec } from '../fields';
import type { Caller } from './caller';

/**
 * Whether a field with `select: false` shows. No caller of `Model.as` sees one, and others do where
 * their query asked for it: an update may have carried its value into a document that did not.
 */
export function showsDeselected({ path }: FieldNode, row: unknown, caller: Caller): boolean {
  return !caller.isScoped && (!isDocument(row) || row.isSelected(path));
}

/** Those of the paths that a query leaves out unless it is asked for them. */
export const deselectedAmong = ({ root }: ModelSpec, paths: readonly string[]): string[] =>
  paths.filter((path) => trailOf(root, path).some(isDeselected));

import { isDocument } from '../../mongoose/documents';
import type { FieldNode } from '../fields';
import type { Caller } from './caller';

/**
 * Whether a field with `select: false` shows. No caller of `Model.as` sees one, and others do where
 * their query asked for it: an update may have carried its value into a document that did not.
 */
export function showsDeselected({ path }: FieldNode, row: unknown, caller: Caller): boolean {
  return !caller.isScoped && (!isDocument(row) || row.isSelected(path));
}

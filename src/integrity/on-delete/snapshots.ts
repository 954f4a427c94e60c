// A snapshot goes with the link that it was taken from, and cannot be taken again as it was.
import type { Row } from '../../base/values';
import type { AnyModel } from '../../mongoose/types';
import { derivedFieldsOf, isMadeFrom, updateFor, valueIn } from '../cache';
import type { CutLink } from './link-values';
import type { Operation } from './operation';

/** The names of the snapshots that are taken through a path. */
export function snapshotsThrough(model: AnyModel, path: string): string[] {
  return derivedFieldsOf(model)
    .filter((field) => !field.sync && !!field.inputs && isMadeFrom(field, path))
    .map(({ name }) => name);
}

export function snapshotsIn(row: Row, names: string[]): CutLink['snapshots'] {
  const present = names.filter((name) => valueIn(row, name) !== undefined);
  return present.length > 0 ? present.map((name) => [name, valueIn(row, name)]) : undefined;
}

/**
 * Gives the rows whose links are back the snapshots that they had. A list of links may have changed
 * since the deletion, so its snapshot comes back only in an undo.
 */
export async function putSnapshotsBack(
  operation: Operation,
  model: AnyModel,
  links: CutLink[],
): Promise<void> {
  const isUndo = operation.kind === 'delete';
  const updates = links.flatMap(({ row, path, id, positions, elements, snapshots }) =>
    snapshots?.length && (isUndo || !(positions ?? elements))
      ? { filter: { _id: row, [path]: id }, update: updateFor(snapshots) }
      : [],
  );
  if (updates.length > 0) await operation.updateEach(model, updates);
}

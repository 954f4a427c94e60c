// Rules compare stored values. A request's body or a serialized row has text in their place.
import type { Row } from '../../base/values';
import { isDocument } from '../../mongoose/documents';
import { childOf, mapParts, type FieldNode, type ObjectNode } from '../fields';
import { casterOf } from '../scalars';
import { topLevelOf } from './match';

function cast(value: unknown, node: FieldNode | undefined): unknown {
  if (!node || value === null || value === undefined) return value;
  return 'type' in node ? (casterOf(node)(value) ?? value) : mapParts(value, node, cast);
}

/** The row, with the values at the paths that rules read as they would be stored. */
export function castRow(row: object, root: ObjectNode, paths: readonly string[]): object {
  if (isDocument(row) || paths.length === 0) return row;
  const copy: Row = { _id: (row as Row).id, ...row };
  for (const key of topLevelOf(paths)) copy[key] = cast(copy[key], childOf(root, key));
  return copy;
}

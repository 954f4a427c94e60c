// Rules compare stored values. A request's body or a serialized row has text in their place.
import { isList, isRecord, type Row } from '../../base/values';
import { isDocument } from '../../mongoose/documents';
import { childOf, type FieldNode, type ObjectNode } from '../fields';
import { casterOf } from '../scalars';
import { topLevelOf } from './match';

function cast(value: unknown, node: FieldNode | undefined): unknown {
  if (!node || value === null || value === undefined) return value;
  if ('type' in node) return casterOf(node)(value) ?? value;
  if (node.kind === 'array' && isList(value)) return value.map((item) => cast(item, node.element));
  if (node.kind !== 'object' || !isRecord(value)) return value;
  return Object.fromEntries(
    Object.entries(value).map(([key, item]) => [key, cast(item, childOf(node, key))]),
  );
}

/** The row, with the values at the paths that rules read as they would be stored. */
export function castRow(row: object, root: ObjectNode, paths: readonly string[]): object {
  if (isDocument(row) || paths.length === 0) return row;
  const copy: Row = { _id: (row as Row).id, ...row };
  for (const key of topLevelOf(paths)) copy[key] = cast(copy[key], childOf(root, key));
  return copy;
}

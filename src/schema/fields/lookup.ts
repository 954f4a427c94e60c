import { isIndex } from '../../base/paths';
import { isList, isRecord } from '../../base/values';
import type { FieldNode, ObjectNode } from './nodes';

/** What an array holds, however deeply it nests; any other node stands for itself. */
export function innermost(node: FieldNode): FieldNode {
  return node.kind === 'array' ? innermost(node.element) : node;
}

/** One step down, as MongoDB takes it: into an array by position, or through it by name. */
export function childOf(node: FieldNode, segment: string): FieldNode | undefined {
  switch (node.kind) {
    case 'object':
      return node.fields.get(segment);
    case 'array':
      return isIndex(segment) || segment.startsWith('$')
        ? node.element
        : childOf(node.element, segment);
    case 'tuple':
      return isIndex(segment) ? node.items[Number(segment)] : undefined;
    case 'map':
      return node.element;
    case 'mixed':
      return node;
    default:
      return undefined;
  }
}

/** The nodes along a dotted path, one per segment, for as long as the path exists. */
export function trailOf(root: FieldNode, path: string): FieldNode[] {
  const trail: FieldNode[] = [];
  for (const segment of path.split('.')) {
    const next = childOf(trail.at(-1) ?? root, segment);
    if (!next) break;
    trail.push(next);
  }
  return trail;
}

export function nodeAt(root: FieldNode, path: string): FieldNode | undefined {
  if (!path.includes('.')) return childOf(root, path);
  return trailOf(root, path)[path.split('.').length - 1];
}

/** Like `nodeAt`, for paths that MongoDB stores. */
export function storedNodeAt(root: FieldNode, path: string): FieldNode | undefined {
  const node = nodeAt(root, path);
  return node?.kind === 'virtual' ? undefined : node;
}

function directPartsOf(node: FieldNode): Iterable<FieldNode> {
  if (node.kind === 'object') return node.fields.values();
  if (node.kind === 'tuple') return node.items;
  return 'element' in node ? [node.element] : [];
}

/** Visits all that a node holds, parents first. `visit` says whether to go into a part. */
export function walkFields(
  node: FieldNode,
  visit: (part: FieldNode, parents: readonly FieldNode[]) => boolean,
  above: readonly FieldNode[] = [],
): void {
  const parents = [...above, node];
  for (const part of directPartsOf(node))
    if (visit(part, parents) && !('type' in part)) walkFields(part, visit, parents);
}

/** All that a value of the node can hold: fields, and the elements of containers. */
export function partsOf(node: FieldNode): FieldNode[] {
  const found: FieldNode[] = [];
  walkFields(node, (part) => found.push(part) > 0);
  return found;
}

/** The path into a Map or a tuple has a key or a position in it, which `node.path` lacks. */
export const isKeyed = ({ kind }: FieldNode): boolean => kind === 'map' || kind === 'tuple';

/** The fields below a node that a path of names alone leads to, parents first. */
export function fieldsBelow(node: FieldNode): FieldNode[] {
  const found: FieldNode[] = [];
  if (isKeyed(node)) return found;
  walkFields(node, (part, parents) => {
    if (parents.at(-1)?.kind === 'object') found.push(part);
    return !isKeyed(part);
  });
  return found;
}

/** A copy of plain data in which each field, element or value of a Map has passed through `map`. */
export function mapParts(
  value: unknown,
  node: FieldNode,
  map: (part: unknown, node: FieldNode | undefined) => unknown,
): unknown {
  if (node.kind !== 'object' && node.kind !== 'array' && !isKeyed(node)) return value;
  if (isList(value)) return value.map((item, i) => map(item, childOf(node, String(i))));
  if (!isRecord(value)) return value;
  // The keys of an update may be dotted.
  const partAt = (key: string): FieldNode | undefined =>
    key.includes('.') ? nodeAt(node, key) : childOf(node, key);
  return Object.fromEntries(
    Object.entries(value).map(([key, item]) => [key, map(item, partAt(key))]),
  );
}

export function isInsideArray(root: ObjectNode, path: string): boolean {
  return trailOf(root, path).some((node) => node.kind === 'array');
}

export const isBookkeeping = (path: string): boolean => /(^|\.)_/.test(path);

/** Whether Mongoose's `select: false` keeps the field out of query results. */
export function isDeselected(node: FieldNode): boolean {
  return node.options.select === false || innermost(node).options.select === false;
}

/** The projection that adds the wanted ones of those fields to a query. */
export function askingForDeselected(
  root: ObjectNode,
  isWanted: (path: string) => boolean,
): string[] {
  return fieldsBelow(root)
    .filter((node) => isDeselected(node) && isWanted(node.path))
    .map(({ path }) => `+${path}`);
}

/** Whether the field's values are stored as hashes, which nothing searches, sorts or groups by. */
export const isHashField = (node: FieldNode | undefined): boolean =>
  !!node && !!innermost(node).options.hash;

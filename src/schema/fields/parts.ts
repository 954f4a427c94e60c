import type { FieldNode } from './nodes';

function directPartsOf(node: FieldNode): readonly FieldNode[] {
  if (node.kind === 'object') return [...node.fields.values()];
  if (node.kind === 'tuple') return node.items;
  return node.kind === 'array' || node.kind === 'map' ? [node.element] : [];
}

/** All that a value of the node can hold: unlike `fieldsBelow`, inside Maps and tuples too. */
export function partsOf(node: FieldNode): FieldNode[] {
  return directPartsOf(node).flatMap((part) => [part, ...partsOf(part)]);
}

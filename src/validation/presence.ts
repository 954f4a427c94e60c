// Which fields must be given, and which can be taken away.
import { isList } from '../base/values';
import { hasDefault } from '../mongoose/schemas';
import type { FieldNode } from '../schema/fields';

/** Whether a new row, or a new object, cannot be saved without it. */
export function isRequired(node: FieldNode): boolean {
  const minLength = node.kind === 'array' ? (node.constraints.minLength ?? 0) : 0;
  if (!node.schemaType || !hasDefault(node.schemaType)) return node.required || minLength > 0;
  return isList(node.options.default) && node.options.default.length < minLength;
}

export const takesText = (node: FieldNode): boolean =>
  node.kind === 'reference' || (node.kind === 'scalar' && node.type === 'String');

/** Mongoose requires the paths of a nested object even while the object is absent. */
function hasRequiredPath(node: FieldNode): boolean {
  if (node.kind === 'array' && node.constraints.minLength) return true;
  if (node.kind !== 'object' || node.subdocument) return node.required;
  return [...node.fields.values()].some(hasRequiredPath);
}

/** Whether an update may give the field as null. */
export function mayBeUnset(node: FieldNode): boolean {
  const isBoolean = node.kind === 'scalar' && node.type === 'Boolean';
  return !(isBoolean || node.kind === 'array' || node.kind === 'tuple' || hasRequiredPath(node));
}

// Which fields must be given, and which can be taken away.
import { isList } from '../base/values';
import { hasDefault } from '../mongoose/schemas';
import type { ArrayNode, FieldNode } from '../schema/fields';
import { hasCallerDefault } from '../schema/rules';

/** Whether a new row, or a new object, cannot be saved without it. */
export function isRequired(node: FieldNode): boolean {
  if (hasCallerDefault(node)) return false;
  const minLength = node.kind === 'array' ? (node.constraints.minLength ?? 0) : 0;
  if (!node.schemaType || !hasDefault(node.schemaType)) return node.required || minLength > 0;
  return isList(node.options.default) && node.options.default.length < minLength;
}

export const takesText = (node: FieldNode): boolean =>
  node.kind === 'reference' || (node.kind === 'scalar' && node.type === 'String');

/** Whether `""` can be stored as an element of a list. */
export function canHoldBlank(node: FieldNode): boolean {
  const { enum: choices, minLength } = node.constraints;
  const isText = node.kind === 'scalar' && node.type === 'String' && !node.options.hash;
  return isText && !node.required && !minLength && (!choices || choices.includes(''));
}

/** Whether a list keeps its empty strings: they are lines of untrimmed text, or cells of a table. */
export const keepsBlanks = ({ element }: ArrayNode, isInner: boolean): boolean =>
  canHoldBlank(element) && (isInner || !element.options.trim);

/** Mongoose requires the paths of a nested object even while the object is absent. */
function hasRequiredPath(node: FieldNode): boolean {
  if (node.kind === 'array' && node.constraints.minLength) return true;
  if (node.kind !== 'object' || node.subdocument) return node.required;
  return [...node.fields.values()].some(hasRequiredPath);
}

/** Whether an update may give the field as null. */
export function mayBeUnset(node: FieldNode, isPatch = false): boolean {
  // In a merge patch null removes a key of any type. An absent list would pass by its `minLength`.
  if (isPatch)
    return !hasRequiredPath(node) && !(node.kind === 'array' && node.constraints.minLength);
  const isBoolean = node.kind === 'scalar' && node.type === 'Boolean';
  return !(isBoolean || node.kind === 'array' || node.kind === 'tuple' || hasRequiredPath(node));
}

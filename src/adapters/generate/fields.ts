// What the generators ask of a field tree.
import type { Schema } from 'mongoose';
import { timestampFieldsOf } from '../../mongoose/schemas';
import {
  innermost,
  isBookkeeping,
  isDeselected,
  isNamedLink,
  linksOf,
  type FieldNode,
  type Link,
  type ModelSpec,
  type ObjectNode,
} from '../../schema/fields';

/** The links that a client can name. */
export const publicLinksOf = ({ root }: ModelSpec): Link[] =>
  linksOf(root).filter((link) => isNamedLink(link) && !isBookkeeping(link.path));

/** Whether serialization adds an `id` to the object. */
export const gainsId = ({ subdocument, fields }: ObjectNode): boolean =>
  subdocument && fields.has('_id') && !fields.has('id');

/** Whether every document that a query returns has a value for the field. */
export function isAlwaysSet(node: FieldNode): boolean {
  const { kind, options, path } = node;
  if (kind === 'virtual' || isDeselected(node)) return false;
  if (node.kind === 'object' && !node.subdocument)
    return [...node.fields.values()].some(isAlwaysSet);
  const schema = (node.schemaType as { parentSchema?: Schema } | undefined)?.parentSchema;
  if (node.required || (schema && timestampFieldsOf(schema).includes(path))) return true;
  if (Object.hasOwn(options, 'default'))
    return options.default !== undefined && options.default !== null;
  return kind === 'array' || kind === 'tuple';
}

/** Whether every caller who sees the parent sees the field too. */
export function isAlwaysShown(node: FieldNode, parent: FieldNode): boolean {
  if (node.access.read.length > parent.access.read.length) return false;
  // A copy is no more readable than its source.
  if (node.access.sources && node.access.sources !== parent.access.sources) return false;
  if (node.kind !== 'object' || node.subdocument) return isAlwaysSet(node);
  return [...node.fields.values()].some((field) => isAlwaysShown(field, node));
}

export function descriptionOf(node: FieldNode): string | undefined {
  const { description = innermost(node).options.description } = node.options;
  return typeof description === 'string' ? description : undefined;
}

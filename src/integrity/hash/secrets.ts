// Finds the values of `hash` fields in rows, updates and documents.
import type { Schema } from 'mongoose';
import { oncePer } from '../../base/memo';
import { isBlank, isList, isRecord, type Row } from '../../base/values';
import { dataOf, isDocument, rawArray } from '../../mongoose/documents';
import type { AnyModel } from '../../mongoose/types';
import { toRow } from '../../mongoose/writes/bulk-operations';
import {
  childOf,
  mapParts,
  partsOf,
  specOf,
  variantNodeOf,
  type FieldNode,
  type ObjectNode,
} from '../../schema/fields';

/** Mixed counts where it stands for fields that the tree cannot tell apart. */
export const isHashed = (node: FieldNode): boolean =>
  (node.kind === 'scalar' || node.kind === 'mixed') && !!node.options.hash;

/** The fields of a value. One that names no variant may still be given what only a variant has. */
function ownNodeOf(node: FieldNode, value: unknown): FieldNode {
  if (node.kind !== 'object' || !node.variants) return node;
  return { ...node, fields: new Map([...node.fields, ...variantNodeOf(node, value).fields]) };
}

/** Whether the field is hashed, or has a hashed one inside it. */
export const holdsHash: (node: FieldNode) => boolean = oncePer(
  (node: FieldNode) => isHashed(node) || partsOf(node).some(isHashed),
);

/** A model's field tree, with the hashed fields of its discriminators, whose rows it can write too. */
export function rootOf(model: AnyModel): ObjectNode {
  const { root } = specOf(model.schema);
  if (!model.discriminators) return root;
  const others = Object.values(model.discriminators).flatMap(({ schema }) =>
    [...specOf(schema as Schema).root.fields].filter(([, field]) => holdsHash(field)),
  );
  return { ...root, fields: new Map([...root.fields, ...others]) };
}

export type Replacer = (value: unknown, node: FieldNode) => unknown;

/** A copy of `value` with each secret in it replaced. What it was given stays as it is. */
export function mapSecrets(
  node: FieldNode | undefined,
  value: unknown,
  replace: Replacer,
): unknown {
  if (!node || !holdsHash(node) || isBlank(value)) return value;
  if (isHashed(node)) return replace(value, node);
  const inPart = (part: unknown, child: FieldNode | undefined): unknown =>
    mapSecrets(child, part, replace);
  // Mongoose takes one value for a list of them, and an update may give several for one.
  if (isList(value))
    return node.kind === 'object'
      ? rawArray(value).map((item) => inPart(item, node))
      : mapParts(rawArray(value), node, inPart);
  if (node.kind === 'array') return inPart(value, node.element);
  const row = value instanceof Map ? (Object.fromEntries(value) as Row) : toRow(value);
  return typeof row === 'object' ? mapParts({ ...row }, ownNodeOf(node, row), inPart) : value;
}

/** Names a value by its field, since a hash in one field is just text in another. */
export const secretKey = (node: FieldNode, value: unknown): string =>
  `${node.path}\0${String(value)}`;

/** The `secretKey` of each hash that a stored row has in its hashed fields. */
export function hashesIn(root: FieldNode, row: unknown): string[] {
  const keys: string[] = [];
  mapSecrets(root, row, (value, node) => {
    // Text from before the field had `hash` is no hash, though it is stored.
    if (typeof value === 'string' && value.startsWith('$')) keys.push(secretKey(node, value));
  });
  return keys;
}

/** Replaces the first secret with this key in a document's own values, unseen by change tracking. */
export function swapSecret(node: FieldNode, value: unknown, key: string, hash: string): boolean {
  const holder = isDocument(value) ? dataOf(value) : isList(value) ? rawArray(value) : value;
  const isMap = holder instanceof Map;
  if (!isMap && !isList(holder) && !isRecord(holder)) return false;
  const entries = isMap ? [...(holder as Map<string, unknown>)] : Object.entries(holder);
  const own = ownNodeOf(node, holder);
  return entries.some(([name, item]) => {
    const child = childOf(own, name);
    if (!child || !holdsHash(child)) return false;
    if (!isHashed(child)) return swapSecret(child, item, key, hash);
    if (secretKey(child, item) !== key) return false;
    if (isMap) Map.prototype.set.call(holder, name, hash);
    else (holder as Row)[name] = hash;
    return true;
  });
}

// Embedded discriminators. A value tells its variant, but a path does not, so a path leads to one
// field that stands for all of that name, and is as closed as the strictest of them.
import isEqual from 'lodash/isEqual';
import { isRecord, textOf, type Row } from '../../base/values';
import { dataOf, isDocument } from '../../mongoose/documents';
import type { EmbeddedVariant } from '../../mongoose/embedded-discriminators';
import { NO_CONSTRAINTS } from './constraints';
import { childOf, innermost, partsOf } from './lookup';
import type { ArrayNode, FieldAccess, FieldNode, ObjectNode, RuleList } from './nodes';

/** The variant that a subdocument, or its plain form, names. */
export function namedVariantOf({ variants }: ObjectNode, value: unknown): ObjectNode | undefined {
  const values = isDocument(value) ? dataOf(value) : value;
  const name = variants && isRecord(values) ? values[variants.key] : undefined;
  return name === undefined || name === null ? undefined : variants?.byValue.get(textOf(name));
}

/** The fields of a whole value. Without its key, it is of the base's kind. */
export const variantNodeOf = (node: ObjectNode, value: unknown): ObjectNode =>
  node.variants ? (namedVariantOf(node, value) ?? node.variants.base) : node;

/** The base and each variant, or the node itself if it has none. */
const everyVariantOf = (node: ObjectNode): ObjectNode[] =>
  node.variants ? [node.variants.base, ...new Set(node.variants.byValue.values())] : [node];

/** The rules of `access` and those of every one of the nodes. */
export function withRulesOf(nodes: readonly FieldNode[], access: FieldAccess): FieldAccess {
  const merged = (action: 'read' | 'create' | 'update'): RuleList[] => [
    ...new Set([...access[action], ...nodes.flatMap((node) => node.access[action])]),
  ];
  return { ...access, read: merged('read'), create: merged('create'), update: merged('update') };
}

/** A field that some variants lack is neither required nor always there. */
function optional(node: FieldNode): FieldNode {
  const loose = { required: false, options: { ...node.options, default: undefined } };
  if (node.kind !== 'object' || node.subdocument) return Object.freeze({ ...node, ...loose });
  const fields = new Map([...node.fields].map(([key, field]) => [key, optional(field)]));
  return Object.freeze({ ...node, fields });
}

function mergeFields(objects: readonly ObjectNode[]): Map<string, FieldNode> {
  const keys = new Set(objects.flatMap(({ fields }) => [...fields.keys()]));
  return new Map(
    [...keys].map((key) => {
      const nodes = objects.flatMap(({ fields }) => fields.get(key) ?? []);
      const merged = merge([...new Set(nodes)]);
      return [key, nodes.length < objects.length ? optional(merged) : merged];
    }),
  );
}

/** Equal for fields that one node can describe. */
const typeOf = (node: FieldNode): unknown[] => [
  node.kind,
  'type' in node && node.type,
  node.kind === 'reference' && [node.ref, node.refPath],
  node.kind === 'virtual' && node.relation,
  node.kind === 'tuple' && node.items.map(typeOf),
];

/** The options that restrict hold if any of the nodes has them. */
function strictestOptions(nodes: readonly FieldNode[]): Row {
  const has = (name: string, value: boolean): Row =>
    nodes.some(({ options }) => options[name] === value) ? { [name]: value } : {};
  return { ...has('hash', true), ...has('select', false), ...has('graphql', false) };
}

function merge(nodes: readonly FieldNode[]): FieldNode {
  const [first, ...others] = nodes as [FieldNode, ...FieldNode[]];
  if (others.length === 0) return first;
  const isAlike = others.every((node) => isEqual(typeOf(node), typeOf(first)));
  // What is inside a tuple or Mixed has no rules of its own.
  const bound =
    isAlike && first.kind !== 'tuple' ? nodes : nodes.flatMap((node) => [node, ...partsOf(node)]);
  const shared = {
    path: first.path,
    isMerged: true,
    access: withRulesOf(bound, first.access),
    required: nodes.every(({ required }) => required),
    constraints: others.every(({ constraints }) => isEqual(constraints, first.constraints))
      ? first.constraints
      : NO_CONSTRAINTS,
  };
  if (!isAlike)
    return Object.freeze({
      ...shared,
      kind: 'mixed',
      objectOnly: false,
      options: strictestOptions(bound),
    });

  // Uniqueness is read from the path, so the one that has it speaks for all.
  const { schemaType } =
    nodes.find((node) => innermost(node).options.softUnique ?? node.options.softUnique) ?? first;
  const options = { ...first.options, default: undefined, ...strictestOptions(bound) };
  const merged = { ...first, ...shared, schemaType, options };
  if (merged.kind === 'object') {
    const objects = nodes as ObjectNode[];
    const subdocument = objects.some((node) => node.subdocument);
    return Object.freeze({
      ...merged,
      subdocument,
      fields: mergeFields(objects),
      variants: undefined,
    });
  }
  if (!('element' in merged)) return Object.freeze(merged);
  return Object.freeze({
    ...merged,
    element: merge((nodes as ArrayNode[]).map(({ element }) => element)),
  });
}

/** The key as a client sees it: one that Mongoose added takes the variants' values only. */
function keyNodeOf(base: ObjectNode, key: string, values: unknown[]): FieldNode | undefined {
  const node = base.fields.get(key);
  if (!node || Object.hasOwn(base.schema?.obj ?? {}, key)) return node;
  return Object.freeze({ ...node, constraints: { ...node.constraints, enum: values } });
}

export function withVariants(
  plain: ObjectNode,
  found: readonly (EmbeddedVariant & { node: ObjectNode })[],
): ObjectNode {
  if (found.length === 0) return plain;
  const key = plain.schema?.get('discriminatorKey') as string;
  const keyNode = keyNodeOf(
    plain,
    key,
    found.map(({ value }) => value),
  );
  // A variant's own version of the key would lack the rules that the base gives it.
  const withKey = (node: ObjectNode): ObjectNode =>
    Object.freeze({
      ...node,
      fields: keyNode ? new Map(node.fields).set(key, keyNode) : node.fields,
    });
  const base = withKey(plain);
  const variants = found.map((variant) => ({ ...variant, node: withKey(variant.node) }));
  // Mongoose takes a variant's name too, before any value.
  const byValue = new Map([
    ...variants.map(({ value, node }) => [textOf(value), node] as const),
    ...variants.map(({ name, node }) => [name, node] as const),
  ]);
  const fields = mergeFields([base, ...variants.map(({ node }) => node)]);
  return { ...base, fields, variants: { key, byValue, base } };
}

/** Each variant's own field at a path. `named` may say which is meant, as in `{ 'events.0.kind': 'Login' }`. */
export function variantFieldsAt(root: ObjectNode, path: string, named: Row): FieldNode[] {
  const segments = path.split('.');
  const from = (node: FieldNode, depth: number): FieldNode[] => {
    const segment = segments[depth];
    if (segment === undefined) return [node];
    if (node.kind === 'array' && childOf(node, segment) !== node.element)
      return from(node.element, depth);
    const key = node.kind === 'object' && node.variants?.key;
    const variant =
      key && namedVariantOf(node, { [key]: named[[...segments.slice(0, depth), key].join('.')] });
    return (variant ? [variant] : key ? everyVariantOf(node) : [node]).flatMap((parent) => {
      const child = childOf(parent, segment);
      return child ? from(child, depth + 1) : [];
    });
  };
  return from(root, 0);
}

// Which fields of a document a caller has changed.
import isEqual from 'lodash/isEqual';
import isEqualWith from 'lodash/isEqualWith';
import { PermissionsError } from '../../base/errors';
import { joinPath, valueAt } from '../../base/paths';
import { idOf, isList, isRecord, type Row } from '../../base/values';
import { isComputedDefault } from '../../mongoose/defaults';
import {
  dataOf,
  isDocument,
  ownerOf,
  rawArray,
  schemaOf,
  storedIdOf,
  toPlain,
} from '../../mongoose/documents';
import { pendingOperators, storedValue } from '../../mongoose/population';
import type { AnyDocument } from '../../mongoose/types';
import { fallbackOf } from '../../read/serialize';
import {
  childOf,
  isBookkeeping,
  specOf,
  variantNodeOf,
  type FieldNode,
  type ObjectNode,
} from '../../schema/fields';
import { classOf, compareValues } from '../../schema/filters';
import { boundCallerOf, hasCallerDefault, isCallerDefault } from '../../schema/rules';
import { hasRunHooks } from './hook-changes';

/** A value of a document, with the document or subdocument that holds it and its path there. */
interface DocumentValue {
  value: unknown;
  owner: AnyDocument;
  path: string;
}

/** Whether two values are stored alike, whatever the order of their keys. */
const isSameValue = (a: unknown, b: unknown): boolean =>
  isEqualWith(toPlain(a, storedIdOf), toPlain(b, storedIdOf), (left: unknown, right: unknown) =>
    ['object', 'array', 'null'].includes(classOf(left))
      ? undefined
      : compareValues(left, right) === 0,
  );

const isAbsent = (value: unknown): boolean =>
  value === undefined || (isList(value) && value.length === 0);

/** Whether the value is one that Mongoose filled in, not the caller. */
function isDefault(node: FieldNode, { value, owner, path }: DocumentValue): boolean {
  if (hasCallerDefault(node) && isCallerDefault(node, value, boundCallerOf(ownerOf(owner))))
    return true;
  if (node.schemaType && typeof node.options.default === 'function')
    return isComputedDefault(owner, node.schemaType, value);
  // An old row gets the defaults that it lacks assigned back, and a failed insert loses its marks.
  const keepsMarks = ownerOf(owner).isNew && !hasRunHooks(ownerOf(owner));
  const isMarked = owner.$isDefault(path);
  if (node.kind === 'object' || (!isMarked && keepsMarks)) return isMarked;
  const fallback = fallbackOf({ ...node, options: { ...node.options, select: undefined } });
  return isSameValue(value, fallback?.());
}

function childValue({ value, owner, path }: DocumentValue, key: string): DocumentValue {
  if (isDocument(value)) return childValue({ value: dataOf(value), owner: value, path: '' }, key);
  const localPath = joinPath(path, key);
  if (value instanceof Map) return { value: value.get(key), owner, path: localPath };
  const holder = isList(value) ? rawArray(value) : isRecord(value) ? value : {};
  return {
    value: storedValue({ holder: holder as Row, key, owner, localPath }),
    owner,
    path: localPath,
  };
}

function changesInFields(
  node: ObjectNode,
  before: unknown,
  current: DocumentValue,
  variantKey?: string,
): FieldNode[] {
  return [...node.fields].flatMap(([key, field]) =>
    // Mongoose's own `__t` comes and goes with the subdocument, as its id does.
    key === '_id' || (key === variantKey && isBookkeeping(key))
      ? []
      : changesIn(field, valueAt(before, [key]), childValue(current, key)),
  );
}

function changesInObject(node: ObjectNode, before: unknown, current: DocumentValue): FieldNode[] {
  const [former, variant] = [variantNodeOf(node, before), variantNodeOf(node, current.value)];
  const key = node.variants?.key;
  // A value that stays while its variant changes would come under other rules.
  if (former !== variant)
    return [
      node,
      ...changesInFields(former, before, { ...current, value: undefined }, key),
      ...changesInFields(variant, undefined, current, key),
    ];
  const inside = changesInFields(variant, before, current, key);
  return node.subdocument && !before !== !current.value ? [node, ...inside] : inside;
}

/** Whether a save only adds and removes elements, and so leaves the others as they are stored. */
export function keepsOtherElements({ value, owner, path }: DocumentValue): boolean {
  const operators = isList(value) ? pendingOperators(value) : [];
  return (
    operators.length > 0 &&
    operators.every((name) => ['$push', '$addToSet', '$pull', '$pullAll'].includes(name)) &&
    !owner.directModifiedPaths().some((other) => other.startsWith(`${path}.`))
  );
}

function changesInElements(
  node: FieldNode & { element: FieldNode },
  before: unknown,
  current: DocumentValue,
): FieldNode[] {
  const { element } = node;
  const entries =
    current.value instanceof Map
      ? [...(current.value as Map<string, unknown>)]
      : Object.entries(isList(current.value) ? rawArray(current.value) : {});
  const byId = node.kind === 'array' && element.kind === 'object' && element.fields.has('_id');
  const stored = new Map(
    Object.entries((before ?? {}) as Row).map(([key, item]) => [
      byId ? idOf((item as Row | null)?._id) : key,
      item,
    ]),
  );
  const keys = entries.map(([key, item]) => (byId ? idOf((item as Row | null)?._id) : key));
  const isReordered = !isEqual(keys, [...stored.keys()]);
  const onlyNew = keepsOtherElements(current);

  const inside = entries.flatMap(([key, item], i) => {
    if (onlyNew && isDocument(item) && !item.isNew && stored.delete(keys[i])) return [];
    // Taken once: a second element with the same id is a new one, and may not copy guarded values.
    const counterpart = onlyNew ? undefined : stored.get(keys[i]);
    stored.delete(keys[i]);
    return changesIn(element, counterpart, childValue(current, key));
  });
  return isReordered || onlyNew ? [node, ...inside] : inside;
}

function changesIn(node: FieldNode, before: unknown, current: DocumentValue): FieldNode[] {
  if (node.kind === 'virtual' || (isAbsent(before) && isAbsent(current.value))) return [];
  if (node.kind === 'object') {
    const changes = changesInObject(node, before, current);
    return before === undefined && isDefault(node, current)
      ? changes.filter((changed) => changed !== node)
      : changes;
  }
  if (before === undefined && isDefault(node, current)) return [];
  if ((node.kind === 'array' && node.element.kind === 'object') || node.kind === 'map')
    return changesInElements(node, before, current);
  return isSameValue(before, current.value) ? [] : [node];
}

export function documentValueAt(doc: AnyDocument, path: string): DocumentValue {
  return path.split('.').reduce<DocumentValue>(childValue, { value: doc, owner: doc, path: '' });
}

/** The field at a path: in a variant, that variant's own, unless the stored row has another there. */
export function fieldHeldAt(
  doc: AnyDocument,
  path: string,
  stored: Row | undefined,
): FieldNode | undefined {
  const segments = path.split('.');
  return segments.reduce<FieldNode | undefined>(
    (node, segment, depth) => {
      if (node?.kind !== 'object' || !node.variants) return node && childOf(node, segment);
      const parent = segments.slice(0, depth);
      const variant = variantNodeOf(node, documentValueAt(doc, parent.join('.')).value);
      const isSame = variant === variantNodeOf(node, valueAt(stored, parent));
      if (!isSame && segment === node.variants.key) throw PermissionsError.forField(path);
      return childOf(isSame ? variant : node, segment);
    },
    specOf(schemaOf(doc)).root,
  );
}

/** The fields at or below a path in which the document differs from its stored row. */
export function changedFields(
  doc: AnyDocument,
  path: string,
  stored: Row | undefined,
): FieldNode[] {
  const node = fieldHeldAt(doc, path, stored);
  return node ? changesIn(node, valueAt(stored, path.split('.')), documentValueAt(doc, path)) : [];
}

import { ImplementationError } from '../base/errors';
import { isPrototypeKey } from '../base/paths';
import { isBlank, isIdString, isList, isRecord, type Row } from '../base/values';
import { dataOf, isDocument, isSubdocument, schemaOf } from '../mongoose/documents';
import type { AnyDocument } from '../mongoose/types';
import { childOf, nodeAt, specOf, type FieldNode } from '../schema/fields';
import { replaceNested } from './replace-nested';

function cleanObject(fields: Row, node: FieldNode | undefined): Row {
  const entries = Object.entries(fields).map(([key, value]) => [
    key,
    clean(value, node && childOf(node, key)),
  ]);
  const cleaned = Object.fromEntries(entries.filter(([, value]) => value !== undefined)) as Row;
  if (node?.kind !== 'object' || !node.fields.has('_id')) return cleaned;
  // A subdocument that comes back from a client keeps its identity.
  const id =
    fields._id ?? (!node.fields.has('id') && isIdString(fields.id) ? fields.id : undefined);
  return id === undefined ? cleaned : { ...cleaned, _id: id };
}

/** The value with every blank unset. */
function clean(value: unknown, node: FieldNode | undefined): unknown {
  if (isBlank(value)) return undefined;
  if (isList(value)) {
    if (node?.kind === 'array')
      return [...value]
        .map((item) => clean(item, node.element))
        .filter((item) => item !== undefined);
    // In a tuple or inside Mixed, positions have meaning.
    return [...value].map((item) => (isBlank(item) ? item : clean(item, undefined)));
  }
  if (!isRecord(value) || isDocument(value)) return value;
  return node?.kind === 'reference' ? (value._id ?? value.id ?? value) : cleanObject(value, node);
}

/**
 * The innermost subdocument on a path, and the path from there. Set from further up, a nested object
 * gets no defaults, and the array `a.b` makes Mongoose write `a.a.b` as well.
 */
function holderOf(doc: AnyDocument, path: string): [AnyDocument, string] {
  const segments = path.split('.');
  for (let length = segments.length - 1; length > 0; length--) {
    const holder: unknown = doc.get(segments.slice(0, length).join('.'));
    if (isDocument(holder) && isSubdocument(holder))
      return [holder, segments.slice(length).join('.')];
  }
  return [doc, path];
}

/** Handles the two cases that `set` gets wrong, and returns whether the path was one of them. */
function unsetWithoutSet(doc: AnyDocument, path: string): boolean {
  const parentPath = path.slice(0, Math.max(path.lastIndexOf('.'), 0));
  if (!parentPath) return false;
  const parent: unknown = doc.get(parentPath);
  // `set` would keep a Map's key, and would create the objects on the way to a path.
  if (parent instanceof Map) parent.delete(path.slice(parentPath.length + 1));
  return parent instanceof Map || (parent == null && doc.isSelected(parentPath));
}

export function assign(this: AnyDocument, fields: Row = {}): AnyDocument {
  const { root } = specOf(schemaOf(this));
  const entries = Object.entries(isDocument(fields) ? dataOf(fields) : fields);
  const [unsafe] = entries.find(([path]) => path.split('.').some(isPrototypeKey)) ?? [];
  if (unsafe) throw new ImplementationError(`Cannot assign "${unsafe}".`);

  for (const [path, given] of entries) {
    const node = nodeAt(root, path);
    const value = clean(given, node);
    if (value === undefined && unsetWithoutSet(this, path)) continue;
    const [holder, localPath] = holderOf(this, path);
    if (node?.kind === 'object' && isRecord(value)) replaceNested(holder, localPath, value, node);
    else holder.$set(localPath, value);
  }
  return this;
}

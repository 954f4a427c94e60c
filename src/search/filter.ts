// Turns the fields of a search into a MongoDB filter. Needs no database.
import { QueryError } from '../errors';
import { isDocument } from '../mongoose/documents';
import { innermost, nodeAt } from '../spec/lookup';
import type { ModelSpec } from '../spec/model-spec';
import type { FieldNode } from '../spec/nodes';
import { allOf, anyOf, isOperatorObject, type Filter } from '../util/filters';
import { isPrototypeKey, joinPath } from '../util/paths';
import { isList, isRecord, type Row } from '../util/values';

export const RANGE_KEYS = ['gt', 'gte', 'lt', 'lte'];

export function assertListFits(spec: ModelSpec, path: string, list: unknown[]): void {
  const { listLength } = spec.limits;
  if (list.length <= listLength) return;
  throw new QueryError(`"${path}" cannot have more than ${listLength} values (limits.listLength).`);
}

function toValue(value: unknown, node: FieldNode | undefined): unknown {
  if (isDocument(value) && !value.$isSubdocument) return value._doc._id;
  const isReference = node && innermost(node).kind === 'reference';
  return isReference && isRecord(value) && !isOperatorObject(value)
    ? (value._id ?? value.id ?? value)
    : value;
}

function rangeFilter(path: string, range: Row, node: FieldNode): Filter {
  const bounds = Object.entries(range).filter(([, bound]) => bound !== undefined);
  const unknown = bounds.find(([key]) => !RANGE_KEYS.includes(key));
  if (unknown)
    throw new QueryError(
      `Unknown operator "${unknown[0]}" on "${path}". Use ${RANGE_KEYS.join(', ')}.`,
    );
  if (bounds.length === 0) return {};
  const condition = Object.fromEntries(bounds.map(([key, bound]) => [`$${key}`, bound]));
  // One element must lie within both bounds.
  return { [path]: node.kind === 'array' ? { $elemMatch: condition } : condition };
}

function listFilter(
  spec: ModelSpec,
  path: string,
  list: unknown[],
  node: FieldNode | undefined,
  depth: number,
): Filter {
  assertListFits(spec, path, list);
  if (node?.kind === 'tuple' && list.length > 0) return { [path]: list };
  const values = list.map((item) => toValue(item, node));
  const needsOwnFilter = (value: unknown): boolean =>
    isRecord(value) || (value === null && node?.kind === 'array');
  if (!values.some(needsOwnFilter)) return { [path]: { $in: values } };
  return anyOf(values.map((value) => fieldFilter(spec, path, value, depth + 1)));
}

function fieldFilter(spec: ModelSpec, path: string, given: unknown, depth: number): Filter {
  const node = nodeAt(spec.root, path);
  const value = toValue(given, node);
  if (isList(value)) return listFilter(spec, path, value, node, depth);
  if (value === null && (node?.kind === 'array' || node?.kind === 'tuple')) {
    return anyOf([{ [path]: null }, { [path]: { $size: 0 } }]);
  }
  if (!isRecord(value) || isOperatorObject(value)) return { [path]: value };
  if (node && 'type' in innermost(node)) return rangeFilter(path, value, node);
  return fieldsFilter(spec, value, path, depth + 1);
}

export function fieldsFilter(spec: ModelSpec, fields: Row, prefix = '', depth = 1): Filter {
  const { inputDepth } = spec.limits;
  if (depth > inputDepth)
    throw new QueryError(
      `A search cannot nest more than ${inputDepth} levels (limits.inputDepth).`,
    );

  const filters = Object.entries(fields).map(([key, value]) => {
    if (value === undefined) return undefined;
    if (key.startsWith('$')) return { [key]: value };
    // Mongoose would drop such a condition, and so widen the search.
    if (key.split('.').some(isPrototypeKey))
      throw new QueryError(`Unknown field "${joinPath(prefix, key)}".`);
    const path = joinPath(prefix, key);
    return fieldFilter(spec, storedPath(spec, path), value, depth);
  });
  return allOf(...filters);
}

/** Clients know `_id` as `id`. */
export function storedPath(spec: ModelSpec, path: string): string {
  const underscored = path.replace(/(^|\.)id$/, '$1_id');
  return underscored !== path && !nodeAt(spec.root, path) && nodeAt(spec.root, underscored)
    ? underscored
    : path;
}

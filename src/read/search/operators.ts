// What a search can ask of one field.
import { QueryError } from '../../base/errors';
import { allOf, anyOf, isOperatorObject, type Filter } from '../../base/filters';
import { isIndex } from '../../base/paths';
import { isList, isRecord, textOf, type Row } from '../../base/values';
import { isDocument, isSubdocument, storedIdOf } from '../../mongoose/documents';
import {
  innermost,
  storedNodeAt,
  trailOf,
  type FieldNode,
  type ModelSpec,
} from '../../schema/fields';
import { exactFilter, MAX_EXACT_LENGTH } from '../../schema/filters';
import { dateBound } from './days';
import { textCondition } from './patterns';

export const RANGE_KEYS = ['gt', 'gte', 'lt', 'lte'];
export const TEXT_KEYS = ['contains', 'startsWith'];
export const OPERATOR_KEYS = [...RANGE_KEYS, 'ne', 'in', 'nin', 'exists', ...TEXT_KEYS];

export function assertListFits(spec: ModelSpec, path: string, list: unknown[]): void {
  const { listLength } = spec.limits;
  if (list.length <= listLength) return;
  throw new QueryError(
    `"${path}" cannot have more than ${listLength} values (limits.listLength).`,
    { limit: 'listLength' },
  );
}

/** A condition on ids, which `search.collation` must not take as equal where they are Strings. */
export function exactKeys(
  spec: ModelSpec,
  path: string,
  condition: Record<string, unknown[]>,
): Filter {
  const filter = { [path]: condition };
  const field = spec.search.collation && storedNodeAt(spec.root, path);
  const node = field && innermost(field);
  if (!node || !('type' in node) || node.type !== 'String') return filter;
  const isShort = (id: unknown): boolean => textOf(id).length <= MAX_EXACT_LENGTH;
  return Object.values(condition).flat().every(isShort) ? exactFilter(filter) : filter;
}

/** A document, or an object with an id, stands for that id. */
export function toValue(value: unknown, node: FieldNode | undefined): unknown {
  if (isDocument(value) && !isSubdocument(value)) return storedIdOf(value);
  if (!node || innermost(node).kind !== 'reference' || !isRecord(value)) return value;
  const id = value._id ?? value.id;
  return id === undefined || id === null || isRecord(id) || isList(id) ? value : id;
}

/** The arrays whose every element a path reads, outermost first, as against those that it indexes. */
function arraysAlong({ root }: ModelSpec, path: string): string[] {
  const segments = path.split('.');
  return trailOf(root, path).flatMap(({ kind }, i) =>
    kind === 'array' && !isIndex(segments[i + 1] ?? '') ? segments.slice(0, i + 1).join('.') : [],
  );
}

const isEmptyList = (path: string): Filter => ({ [path]: { $size: 0 } });

/** Matches a missing value, null, and an empty array at the path or on the way to it. */
export function missingFilter(spec: ModelSpec, path: string, node: FieldNode | undefined): Filter {
  const lists = [...arraysAlong(spec, path), ...(node?.kind === 'tuple' ? [path] : [])];
  return anyOf([{ [path]: null }, ...lists.map(isEmptyList)]);
}

export function oneOfFilter(
  spec: ModelSpec,
  path: string,
  list: unknown[],
  node: FieldNode | undefined,
): Filter {
  assertListFits(spec, path, list);
  const values = list.map((item) => toValue(item, node));
  if (values.some(isOperatorObject)) throw new QueryError(`"${path}" takes a list of values.`);
  const matches = { [path]: { $in: values } };
  if (!values.includes(null)) return matches;
  return anyOf([matches, ...arraysAlong(spec, path).map(isEmptyList)]);
}

/** `$nin` where that says the same, since the planner reads it better than `$nor`. */
function noneOfFilter(spec: ModelSpec, path: string, list: unknown[], node: FieldNode): Filter {
  if (list.length === 0) return {};
  const filter = oneOfFilter(spec, path, list, node);
  const { $in: values } = (filter[path] ?? {}) as { $in?: unknown[] };
  if (!values) return { $nor: [filter] };
  return { [path]: values.length === 1 ? { $ne: values[0] } : { $nin: values } };
}

function textFilter(
  spec: ModelSpec,
  path: string,
  name: string,
  text: unknown,
  node: FieldNode,
): Filter {
  const inner = innermost(node);
  if (typeof text !== 'string' || !('type' in inner) || inner.type !== 'String') {
    throw new QueryError(`"${name}" on "${path}" takes a string, and applies to String fields.`);
  }
  const { keywordLength } = spec.limits;
  if (text.length > keywordLength)
    throw new QueryError(
      `"${name}" cannot have more than ${keywordLength} characters (limits.keywordLength).`,
    );
  return { [path]: textCondition(spec, text, { atStart: name === 'startsWith' }) };
}

export function readExists(path: string, operand: unknown): boolean {
  if (typeof operand === 'boolean') return operand;
  throw new QueryError(`"exists" on "${path}" takes true or false.`);
}

function operatorFilter(
  spec: ModelSpec,
  path: string,
  name: string,
  operand: unknown,
  node: FieldNode,
): Filter {
  if (TEXT_KEYS.includes(name)) return textFilter(spec, path, name, operand, node);
  if (name === 'in') return oneOfFilter(spec, path, [operand].flat(), node);
  if (name === 'nin') return noneOfFilter(spec, path, [operand].flat(), node);
  if (name === 'ne') return noneOfFilter(spec, path, [operand], node);
  if (name !== 'exists')
    throw new QueryError(
      `Unknown operator "${name}" on "${path}". Use one of: ${OPERATOR_KEYS.join(', ')}.`,
    );
  return readExists(path, operand)
    ? noneOfFilter(spec, path, [null], node)
    : missingFilter(spec, path, node);
}

/** One element must lie within both bounds. */
function rangeFilter(spec: ModelSpec, path: string, range: Row): Filter {
  const list = arraysAlong(spec, path).at(-1);
  if (list === path) return { [path]: { $elemMatch: range } };
  if (!list || Object.keys(range).length === 1) return { [path]: range };
  return { [list]: { $elemMatch: { [path.slice(list.length + 1)]: range } } };
}

/** Reads `{ gte, lt, ne, … }` on a field that holds scalars. */
export function operatorsFilter(
  spec: ModelSpec,
  path: string,
  operators: Row,
  node: FieldNode,
  timezone: string | undefined,
): Filter {
  const given = Object.entries(operators).filter(([, operand]) => operand !== undefined);
  const bounds = given.filter(([name]) => RANGE_KEYS.includes(name));
  const inner = innermost(node);
  const holdsDates = inner.kind === 'scalar' && inner.type === 'Date';
  const range = Object.fromEntries(
    bounds.map(([name, bound]) => [
      `$${name}`,
      holdsDates ? dateBound(bound, name, timezone) : bound,
    ]),
  );
  const others = given.filter((entry) => !bounds.includes(entry));
  return allOf(
    bounds.length > 0 ? rangeFilter(spec, path, range) : undefined,
    ...others.map(([name, operand]) => operatorFilter(spec, path, name, operand, node)),
  );
}

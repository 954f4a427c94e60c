import { QueryError } from '../errors';
import { storedNodeAt } from '../spec/lookup';
import type { ModelSpec } from '../spec/model-spec';
import { isBlank, isRecord, textOf, toList } from '../util/values';
import { storedPath } from './filter';

export type Sort = Record<string, 1 | -1>;

function readKey(key: unknown, defaultField: string): [string, 1 | -1] {
  if (!isRecord(key)) throw new QueryError('A sort must be { field, order }, or a list of them.');
  const { field, order, ...others } = key;
  const [stray] = Object.keys(others);
  if (stray) throw new QueryError(`Sort property "${stray}" is not allowed. Use "field" instead.`);
  if (!isBlank(order) && order !== 'asc' && order !== 'desc') {
    throw new QueryError(`Unknown sort order "${textOf(order)}". Use "asc" or "desc".`);
  }
  return [isBlank(field) ? defaultField : textOf(field), order === 'desc' ? -1 : 1];
}

/** Reads the `sort` of a search; undefined when it asks for nothing. */
export function readSort(
  spec: ModelSpec,
  given: unknown,
  { anyField = false } = {},
): Sort | undefined {
  const keys = toList(given).filter(
    (key) => !isBlank(key) && !(isRecord(key) && Object.values(key).every(isBlank)),
  );
  if (keys.length === 0) return undefined;
  const defaultField = toList(spec.search.sort)[0]?.field ?? '_id';
  const sort: Sort = {};
  for (const [field, direction] of keys.map((key) => readKey(key, defaultField))) {
    const path = storedPath(spec, field);
    const isWellFormed = path
      .split('.')
      .every((segment) => /^[^$\0][^\0]*$/.test(segment) && segment !== '__proto__');
    if (field !== '$natural' && !(isWellFormed && (anyField || storedNodeAt(spec.root, path)))) {
      throw new QueryError(`Unknown sort field "${field}".`);
    }
    sort[path] ??= direction;
  }
  return sort;
}

export function defaultSort(spec: ModelSpec): Sort {
  return readSort(spec, spec.search.sort) ?? { _id: 1 };
}

/** `_id` goes the way of the last key, so that one index serves a sort and its reverse. */
export function withTieBreak(sort: Sort): Sort {
  if ('$natural' in sort || '_id' in sort) return sort;
  return { ...sort, _id: Object.values(sort).at(-1) === -1 ? -1 : 1 };
}

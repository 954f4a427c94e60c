// Makes a caller's filter blind to what they cannot read.
import { PermissionsError } from '../../base/errors';
import { allOf, isOperatorObject, narrow, type Filter } from '../../base/filters';
import { isPrototypeKey, joinPath } from '../../base/paths';
import { isList, isRecord, type Row } from '../../base/values';
import { innermost, storedNodeAt, type ModelSpec } from '../fields';
import type { Caller } from './caller';
import { isEveryRow, requireVisible, visibleOn } from './fields';

const LOGICAL = ['$and', '$or', '$nor'];

const FIELD_OPERATORS = new Set([
  ...[
    '$eq',
    '$ne',
    '$gt',
    '$gte',
    '$lt',
    '$lte',
    '$in',
    '$nin',
    '$all',
    '$exists',
    '$size',
    '$type',
    '$mod',
    '$regex',
    '$options',
    '$not',
    '$elemMatch',
  ],
  ...['$geoWithin', '$geoIntersects', '$near', '$nearSphere', '$maxDistance', '$minDistance'],
]);

export function refuse(what: string): never {
  throw new PermissionsError(
    `${what} is not allowed under Model.as(), which could not enforce the rules on it.`,
  );
}

/** A text index cannot say which of its fields matched, so all must be readable. */
export function assertTextIsReadable(spec: ModelSpec, caller: Caller): void {
  const paths = spec.schema
    .indexes()
    .flatMap(([keys]) => Object.keys(keys).filter((path) => keys[path] === 'text'));
  if (!paths.every((path) => isEveryRow(visibleOn(spec, path, caller))))
    refuse('A text search over hidden fields');
}

/** The rows on which the caller can see all that a condition on `path` reads. */
export function requireReadableCondition(
  spec: ModelSpec,
  path: string,
  condition: unknown,
  caller: Caller,
): Filter {
  if (path.split('.').some((segment) => isPrototypeKey(segment) || segment.startsWith('$')))
    throw PermissionsError.forField(path);
  if (!isOperatorObject(condition)) return requireVisible(spec, path, caller);

  const node = storedNodeAt(spec.root, path);
  const needs = Object.entries(condition as Row).map(([operator, operand]) => {
    if (!FIELD_OPERATORS.has(operator)) refuse(`The operator "${operator}"`);
    if (operator === '$size' && node?.kind === 'array')
      return requireVisible(spec, path, caller, false);
    if (operator === '$not') return requireReadableCondition(spec, path, operand, caller);
    if (operator !== '$elemMatch' || !node || innermost(node).kind !== 'object')
      return requireVisible(spec, path, caller);
    return allOf(
      requireVisible(spec, path, caller, false),
      requireReadableElementFilter(spec, path, operand, caller),
    );
  });
  return allOf(...needs);
}

/** The same, for a filter on the elements of the array at `path`. */
export function requireReadableElementFilter(
  spec: ModelSpec,
  path: string,
  filter: unknown,
  caller: Caller,
): Filter {
  if (!isRecord(filter)) return requireVisible(spec, path, caller);
  const needs = Object.entries(filter).flatMap<Filter>(([key, condition]) => {
    if (LOGICAL.includes(key) && isList(condition))
      return condition.map((part) => requireReadableElementFilter(spec, path, part, caller));
    return key.startsWith('$')
      ? requireReadableCondition(spec, path, { [key]: condition }, caller)
      : requireReadableCondition(spec, joinPath(path, key), condition, caller);
  });
  return allOf(...needs);
}

/** A condition on a field that is readable on some rows only matches on those rows only. */
export function guardFilter(spec: ModelSpec, filter: unknown, caller: Caller, depth = 0): Filter {
  if (!isRecord(filter) || depth > spec.limits.inputDepth)
    refuse('A filter that is not an object, or that nests so deep,');
  const guarded: Filter = {};
  const needs: Filter[] = [];
  for (const [key, condition] of Object.entries(filter)) {
    if (LOGICAL.includes(key) && isList(condition)) {
      guarded[key] = condition.map((part) => guardFilter(spec, part, caller, depth + 1));
      continue;
    }
    if (key === '$text') assertTextIsReadable(spec, caller);
    else if (key.startsWith('$')) refuse(`The operator "${key}"`);
    else needs.push(requireReadableCondition(spec, key, condition, caller));
    guarded[key] = condition;
  }
  return narrow(guarded, allOf(...needs));
}

// A synced copy is unset when its source goes. That must not open its row to a rule such as
// `{ "isPrivate": { "$ne": true } }`, so such a condition also asks for the copy's source.

import { allOf, anyOf, isOperatorObject, type Filter } from '../../base/filters';
import { overlaps } from '../../base/paths';
import { isList, isRecord, type Row } from '../../base/values';
import type { CacheSetting } from '../fields';

const NEEDING_A_VALUE = ['$eq', '$in', '$all', '$gt', '$gte', '$lt', '$lte', '$regex', '$options'];

/** Whether taking values from a field can never make the condition true. */
function needsValue(condition: unknown): boolean {
  const isValue = (operand: unknown): boolean => operand !== null && !isList(operand);
  if (!isOperatorObject(condition) || '$context' in (condition as Row)) return isValue(condition);
  return Object.entries(condition as Row).every(
    ([name, operand]) =>
      NEEDING_A_VALUE.includes(name) &&
      (name === '$in' || name === '$all' ? [operand].flat() : [operand]).every(isValue),
  );
}

/** The `where`, such that a row whose source is deleted or gone meets no condition on the copy. */
export function requiringSources(
  where: Row,
  cache: readonly CacheSetting[],
  isNegated = false,
): Row {
  if (cache.length === 0) return where;
  const parts = Object.entries(where).map(([key, condition]): Row => {
    if (key.startsWith('$') && isList(condition)) {
      const inner = (part: unknown): unknown =>
        isRecord(part) ? requiringSources(part, cache, isNegated !== (key === '$nor')) : part;
      return { [key]: condition.map(inner) };
    }
    const flags = cache.flatMap<Filter>(({ name, lostSourceFlag }) =>
      lostSourceFlag && overlaps(key, name) ? { [lostSourceFlag]: { $exists: isNegated } } : [],
    );
    if (isNegated) return anyOf([{ [key]: condition }, ...flags]);
    return allOf({ [key]: condition }, ...(needsValue(condition) ? [] : flags));
  });
  return allOf(...parts);
}

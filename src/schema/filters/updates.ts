// What an update operator makes of one stored value.

import { isList, isRecord } from '../../base/values';
import type { Assignment } from '../../mongoose/writes/write';
import { compareValues, isPattern, orderValues, type Collation } from './compare';
import { isConditionOnValue, matcherOf } from './matcher';
import { calculate } from './numbers';

/** The operators whose result `valueAfter` can tell. */
export const EVALUATED_OPERATORS = [
  '$set',
  '$setOnInsert',
  '$unset',
  '$currentDate',
  '$inc',
  '$mul',
  '$min',
  '$max',
  '$push',
  '$addToSet',
  '$pop',
  '$pull',
  '$pullAll',
];

function pulledBy(condition: unknown, collation?: Collation): (item: unknown) => boolean {
  const collations = { equality: collation, ranges: collation };
  if (isRecord(condition) && !isConditionOnValue(condition)) {
    const matches = matcherOf(condition, collations);
    return (item) => isRecord(item) && matches(item);
  }
  if (!isRecord(condition) && !isPattern(condition))
    return (item) => compareValues(item, condition, collation) === 0;
  const matches = matcherOf({ item: condition }, collations);
  return (item) => matches({ item });
}

/** Takes plain values, and undefined for an absent one. The modifiers of `$push` are not applied. */
export function valueAfter(
  { operator, value }: Assignment,
  current: unknown,
  collation?: Collation,
): unknown {
  const list = isList(current) ? current : [];
  const holds = (items: unknown[], item: unknown): boolean =>
    items.some((other) => compareValues(other, item, collation) === 0);
  switch (operator) {
    case '$unset':
      return undefined;
    case '$currentDate':
      return new Date(Date.now());
    case '$inc':
    case '$mul':
      return calculate(operator, current ?? 0, value ?? 0);
    case '$min':
    case '$max': {
      const wins = orderValues(value, current, collation) === (operator === '$min' ? -1 : 1);
      return current === undefined || wins ? value : current;
    }
    case '$push':
      return [...list, ...(value as unknown[])];
    case '$addToSet':
      return (value as unknown[]).reduce<unknown[]>(
        (all, item) => (holds(all, item) ? all : [...all, item]),
        list,
      );
    case '$pop':
      return current && (value === -1 ? list.slice(1) : list.slice(0, -1));
    case '$pullAll':
      return current && list.filter((item) => !holds(value as unknown[], item));
    case '$pull': {
      const isPulled = pulledBy(value, collation);
      return current && list.filter((item) => !isPulled(item));
    }
    default:
      return value;
  }
}

// Whether a query stays within a partial index. Like the server, it proves only the plain cases.
import { classOf, compareValues, isPattern, typeNameOf, type Collation } from './compare';
import { RANGES, type Condition, type Test } from './conditions';

export interface Comparing {
  collation?: Collation;
  /** Set when the two sides have different collations, so that nothing follows for strings. */
  stringsDiffer?: boolean;
  /** Set for the values of a real row. The planner never concludes a `$type` from a value. */
  byValue?: boolean;
}

function impliesExistence({ operator, values, negated, element }: Test): boolean {
  if (element) return true;
  const hasNull = values.some((value) => classOf(value) === 'null');
  if (negated) return operator === '$in' && hasNull;
  return operator !== 'opaque' && !hasNull;
}

/** Whether `operator value` lies within the limit. */
function liesWithin(operator: string, value: unknown, limit: Test, how: Comparing): boolean {
  if (isPattern(value) || (how.stringsDiffer && typeof value === 'string')) return false;
  return limit.values.some((bound) => {
    const order = compareValues(value, bound, how.collation);
    if (limit.operator === '$in') return operator === '$in' && order === 0;
    const side = limit.operator.slice(0, 3);
    if (operator !== '$in' && !operator.startsWith(side)) return false;
    if (order === 0) return limit.operator.endsWith('e') || operator === side;
    return order === (side === '$gt' ? 1 : -1);
  });
}

function testImplies(given: Test, limit: Test, how: Comparing): boolean {
  if ((given.element ?? given.path) !== limit.path) return false;
  if (limit.operator === '$exists') return impliesExistence(given);
  if (given.negated || given.element) return false;
  if (limit.operator === '$type') {
    return given.operator === '$type'
      ? given.values.every((type) => limit.values.includes(type))
      : !!how.byValue && given.values.every((value) => limit.values.includes(typeNameOf(value)));
  }
  if (given.operator !== '$in' && !RANGES.includes(given.operator)) return false;
  return given.values.every((value) => liesWithin(given.operator, value, limit, how));
}

/** Whether every row that meets `given` is sure to meet `limit`. */
export function implies(given: Condition, limit: Condition, how: Comparing = {}): boolean {
  if (limit.kind === 'and') return limit.parts.every((part) => implies(given, part, how));
  if (limit.kind === 'or' && limit.parts.some((part) => implies(given, part, how))) return true;
  if (given.kind === 'test') return limit.kind === 'test' && testImplies(given, limit, how);
  const holds = (part: Condition): boolean => implies(part, limit, how);
  return given.kind === 'and' ? given.parts.some(holds) : given.parts.every(holds);
}

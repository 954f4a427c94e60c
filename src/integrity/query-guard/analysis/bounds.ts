// What one index can do with one test, by the rules of MongoDB's planner.
import { isWithin } from '../../../base/paths';
import type { Row } from '../../../base/values';
import { ANCHORED, classOf, isPattern, RANGES, type Test } from '../../../schema/filters';
import type { IndexDescription } from '../../../schema/indexes';

/** How much of a key's values a scan reads, tightest first. `wide` is nearly all of them. */
export const WIDTHS = ['point', 'points', 'range', 'wide', 'all'] as const;

export interface Bound {
  readonly width: (typeof WIDTHS)[number];
  /** The number of values, where the bound lists them. */
  readonly count: number;
  readonly mayHoldText: boolean;
  readonly test?: Test;
}

export const UNBOUNDED: Bound = { width: 'all', count: 0, mayHoldText: true };

export const isEquality = ({ width }: Bound): boolean => width === 'point' || width === 'points';

/** Why an index that has the field cannot answer a test on it. */
export type Refusal = 'operator' | 'sparse' | 'collation' | 'where';

export interface KeyFacts {
  isArray: boolean;
  /** Whether the query compares strings as the index does. */
  sharesCollation: boolean;
}

const has = ({ values }: Test, ...classes: string[]): boolean =>
  values.some((value) => classes.includes(classOf(value)));
const comparesValues = ({ operator }: Test): boolean =>
  operator === '$in' || RANGES.includes(operator);
const comparesText = (test: Test): boolean =>
  comparesValues(test) && has(test, 'string', 'object', 'array');

function refusalOfNegation(
  test: Test,
  isSparse: boolean,
  { isArray }: KeyFacts,
): Refusal | undefined {
  if (['$mod', '$type'].includes(test.operator) || has(test, 'pattern', 'array')) return 'operator';
  if (has(test, 'null') && isArray && !test.element) return 'operator';
  const isNotNull = test.operator === '$in' && test.values.length === 1 && has(test, 'null');
  return isSparse && !isNotNull ? 'sparse' : undefined;
}

export function refusalOf(
  index: IndexDescription,
  test: Test,
  facts: KeyFacts,
): Refusal | undefined {
  const type = index.keys[test.path];
  const isGeoKey = type === '2d' || type === '2dsphere';
  if (['opaque', '$text'].includes(test.operator) || type === 'text') return 'operator';
  if (isGeoKey || test.operator === '$geo')
    return isGeoKey && test.operator === '$geo' && !test.negated ? undefined : 'operator';
  if (type === 'hashed') {
    const isPlain = test.operator === '$in' && !test.negated && !has(test, 'pattern', 'array');
    if (!isPlain && !(test.operator === '$exists' && test.negated)) return 'operator';
  }
  if (index.kind === 'wildcard' && (test.negated || has(test, 'object', 'array')))
    return 'operator';
  if (!facts.sharesCollation && comparesText(test)) return 'collation';

  const isSparse = index.sparse || index.kind === 'wildcard';
  if (test.negated) return refusalOfNegation(test, isSparse, facts);
  const isInValue = test.element === test.path;
  return isSparse && test.operator === '$in' && has(test, 'null') && !isInValue
    ? 'sparse'
    : undefined;
}

export function boundOf(index: IndexDescription, test: Test): Bound {
  const { operator, values, negated } = test;
  const bound = (width: Bound['width'], mayHoldText: boolean, count = 0): Bound => ({
    width,
    mayHoldText,
    count,
    test,
  });
  if (operator === '$exists') return negated ? bound('point', false, 1) : bound('all', true);
  if (negated) return bound(values.length > 0 ? 'wide' : 'all', true);
  if (operator === '$type') return bound('wide', true);
  if (operator === '$mod') return bound('wide', false);
  if (operator !== '$in') {
    const isNext = index.kind === 'geo' && operator === '$geo';
    return bound('range', !isNext && comparesText(test));
  }
  const patterns = values.filter(isPattern);
  if (patterns.length > 0) {
    const isTight = !index.collation && patterns.every((pattern) => pattern === ANCHORED);
    return bound(isTight ? 'range' : 'wide', true);
  }
  // Null is also looked up as undefined, and an array also by its first element.
  const count = values.length + (has(test, 'null', 'array') ? 1 : 0);
  return bound(count === 1 ? 'point' : 'points', comparesText(test), count);
}

/** Whether a wildcard index holds a path. */
export function wildcardHolds({ paths, options }: IndexDescription, path: string): boolean {
  const prefix = (paths.find((key) => key.endsWith('$**')) as string).slice(0, -4);
  if (prefix) return isWithin(path, prefix);
  const { _id, ...projection } = (options.wildcardProjection ?? {}) as Row;
  if (isWithin(path, '_id')) return !!_id;
  const isListed = Object.keys(projection).some((listed) => isWithin(path, listed));
  return Object.values(projection).some(Boolean) ? isListed : !isListed;
}

// A collation moves the bounds of a range of strings, but not a pattern that says the same.

import { isList, isRecord, type Row } from '../../base/values';
import { RANGES } from './conditions';
import { END_OF_TEXT } from './exact';

/** The server nests the groups of a pattern only so deep. */
const MAX_BOUND_LENGTH = 200;

/** Spelt alike inside a class and outside. */
const spelt = (letter: string): string =>
  /[^\da-z\x80-\u{10ffff}]/iu.test(letter)
    ? `\\x${letter.charCodeAt(0).toString(16).padStart(2, '0')}`
    : letter;

/** Matches the texts that come before the bound by their code points, as they do by their bytes. */
function before(bound: string, orEqual: boolean): string {
  return [...bound].reduceRight(
    (rest, letter) => `(?:${END_OF_TEXT}|[^${spelt(letter)}-\u{10ffff}]|${spelt(letter)}${rest})`,
    orEqual ? END_OF_TEXT : '(?!)',
  );
}

function patternOf(operator: string, bound: unknown): RegExp | undefined {
  if (!RANGES.includes(operator) || typeof bound !== 'string') return undefined;
  if (bound.length > MAX_BOUND_LENGTH || /[\u2028\u2029]/.test(bound)) return undefined;
  const below = before(bound, operator === '$lte' || operator === '$gt');
  return new RegExp(operator.startsWith('$l') ? `^${below}` : `^(?!${below})`, 'u');
}

/** A cast filter, with patterns in place of its ranges of strings. */
export function withByteRanges<Value>(filter: Value): Value {
  if (isList(filter)) return filter.map(withByteRanges) as Value;
  if (!isRecord(filter)) return filter;
  const result: Row = {};
  const patterns: RegExp[] = [];
  for (const [key, operand] of Object.entries(filter)) {
    const pattern = patternOf(key, operand);
    if (pattern) patterns.push(pattern);
    else result[key] = withByteRanges(operand);
  }
  const all = result.$all as unknown[] | undefined;
  // An empty `$all` matches nothing, and must go on doing so.
  if (patterns.length > 0 && all?.length !== 0) result.$all = [...(all ?? []), ...patterns];
  return result as Value;
}

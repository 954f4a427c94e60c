// Aggregation expressions that read and rewrite the values at a step's path.

import { ANY_KEY } from '../../../base/paths';
import { EVERY_ELEMENT } from '../step-paths';

export type Expression = unknown;

export const hasBsonType = (value: Expression, ...types: string[]): Expression => ({
  $in: [{ $type: value }, types],
});

export const isMissing = (value: Expression): Expression => hasBsonType(value, 'missing');
export const isNullish = (value: Expression): Expression => hasBsonType(value, 'missing', 'null');
export const negated = (test: Expression): Expression => ({ $not: [test] });
export const either = (test: Expression, yes: Expression, no: Expression): Expression => ({
  $cond: [test, yes, no],
});

/** Unlike `$and`, it is sure to evaluate `second` only where `first` holds. */
export const andThen = (first: Expression, second: Expression): Expression =>
  either(first, second, false);

export const firstCase = (
  cases: [test: Expression, then: Expression][],
  otherwise: Expression,
): Expression =>
  cases.length === 0
    ? otherwise
    : {
        $switch: {
          branches: cases.map(([test, then]) => ({ case: test, then })),
          default: otherwise,
        },
      };

let variableCount = 0;
const newVariable = (): string => `v${variableCount++}`;

export function withValue(value: Expression, use: (variable: string) => Expression): Expression {
  if (typeof value === 'string' && value.startsWith('$')) return use(value);
  const name = newVariable();
  return { $let: { vars: { [name]: value }, in: use(`$$${name}`) } };
}

export function mapItems(input: Expression, change: (item: string) => Expression): Expression {
  const name = newVariable();
  return { $map: { input, as: name, in: change(`$$${name}`) } };
}

export const someItem = (input: Expression, test: (item: string) => Expression): Expression => ({
  $anyElementTrue: [mapItems(input, test)],
});

/** Byte for byte, whatever the collection's collation. */
export function equalsExactly(value: Expression, wanted: unknown): Expression {
  if (typeof wanted !== 'string') return { $eq: [value, { $literal: wanted }] };
  return andThen(hasBsonType(value, 'string'), {
    $and: [
      { $eq: [{ $strLenBytes: value }, Buffer.byteLength(wanted)] },
      { $eq: [{ $indexOfBytes: [value, { $literal: wanted }] }, 0] },
    ],
  });
}

/** The value below objects alone, where a dotted path would pass through arrays too. */
export const valueBelow = (holder: Expression, keys: string[]): Expression =>
  keys.reduce(
    (parent, key) =>
      withValue(parent, (it) => either(hasBsonType(it, 'object'), `${it}.${key}`, '$$REMOVE')),
    holder,
  );

/** Whether the path leads through something that is neither an object nor absent. */
export const isWayBlocked = (holder: Expression, keys: string[]): Expression => ({
  $or: keys
    .slice(0, -1)
    .map((_key, i) =>
      negated(hasBsonType(valueBelow(holder, keys.slice(0, i + 1)), 'object', 'missing', 'null')),
    ),
});

/** Makes the objects on the way. A missing value removes the field. */
export function withValueAt(
  holder: Expression,
  [key, ...rest]: string[],
  value: Expression,
): Expression {
  if (key === undefined) return value;
  return withValue({ $ifNull: [holder, { $literal: {} }] }, (input) => ({
    $setField: { field: key, input, value: withValueAt(`${input}.${key}`, rest, value) },
  }));
}

/** Whether any value at the path passes the test. */
export function someAt(
  value: string,
  [segment, ...rest]: string[],
  test: (value: string) => Expression,
): Expression {
  if (segment === undefined) return test(value);
  const inner = (part: string): Expression => someAt(part, rest, test);
  if (segment === EVERY_ELEMENT) return andThen({ $isArray: [value] }, someItem(value, inner));
  const found =
    segment === ANY_KEY
      ? someItem({ $objectToArray: value }, (entry) => inner(`${entry}.v`))
      : inner(`${value}.${segment}`);
  return value === '$$ROOT' ? found : andThen(hasBsonType(value, 'object'), found);
}

/** `value` with each value at the path changed. An element that `change` removes leaves its array. */
export function changeAt(
  value: string,
  [segment, ...rest]: string[],
  change: (value: string) => Expression,
): Expression {
  if (segment === undefined) return change(value);
  const inner = (part: string): Expression => changeAt(part, rest, change);
  const flatMapped = (input: Expression, items: (item: string) => Expression): Expression => {
    const lists = mapItems(input, items);
    const kept = { $filter: { input: lists, cond: { $gt: [{ $size: '$$this' }, 0] } } };
    return mapItems(kept, (list) => ({ $first: list }));
  };
  const unlessRemoved = (part: string, wrap = (it: string): Expression => it): Expression =>
    withValue(inner(part), (it) => either(isMissing(it), [], [wrap(it)]));
  if (segment === EVERY_ELEMENT) {
    const changed = rest.length > 0 ? mapItems(value, inner) : flatMapped(value, unlessRemoved);
    return either({ $isArray: [value] }, changed, value);
  }
  const changed =
    segment === ANY_KEY
      ? {
          $arrayToObject: [
            flatMapped({ $objectToArray: value }, (entry) =>
              unlessRemoved(`${entry}.v`, (v) => ({ k: `${entry}.k`, v })),
            ),
          ],
        }
      : { $setField: { field: segment, input: value, value: inner(`${value}.${segment}`) } };
  return either(hasBsonType(value, 'object'), changed, value);
}

const EMPTY_OBJECT_DEPTH = 4;

/** False for what Mongoose or a rename leaves behind: null, `[]`, and objects of nothing but those and ids. */
export function holdsStoredValue(value: string, depth = EMPTY_OBJECT_DEPTH): Expression {
  const hasParts =
    depth === 0 ||
    someItem({ $objectToArray: value }, (entry) =>
      andThen({ $ne: [`${entry}.k`, '_id'] }, holdsStoredValue(`${entry}.v`, depth - 1)),
    );
  return firstCase(
    [
      [isNullish(value), false],
      [{ $isArray: [value] }, { $gt: [{ $size: value }, 0] }],
      [hasBsonType(value, 'object'), hasParts],
    ],
    true,
  );
}

// Parses a filter into the tree that the server's planner reasons about.
import { isOperatorObject, type Filter } from '../../base/filters';
import { joinPath } from '../../base/paths';
import { isList, isRecord, textOf, toList, type Row } from '../../base/values';
import { isPattern } from './compare';
import { isConditionOnValue } from './matcher';

export const RANGES = ['$gt', '$gte', '$lt', '$lte'];

/**
 * One test on one path. Its operator is MongoDB's, except that every equality and pattern is an
 * `$in`, every geo operator is `$geo`, and what no index can answer is `opaque`.
 */
export interface Test {
  readonly kind: 'test';
  /** Empty for `$text`, `$where` and `$expr`. */
  readonly path: string;
  readonly operator: string;
  readonly values: readonly unknown[];
  readonly negated?: boolean;
  /** The array whose `$elemMatch` holds the test. */
  readonly element?: string;
}

export interface Group {
  readonly kind: 'and' | 'or';
  readonly parts: readonly Condition[];
}

export type Condition = Test | Group;

/** What parsing needs to know about the fields. */
export interface Casting {
  cast(path: string, value: unknown): unknown;
  /** Whether Mongoose reads a list for this path as `$in`. */
  isSingleValue(path: string): boolean;
}

const AS_WRITTEN: Casting = { cast: (_path, value) => value, isSingleValue: () => false };
const GEO_OPERATORS = ['$near', '$nearSphere', '$geoWithin', '$geoIntersects', '$within'];
const MODIFIERS = ['$options', '$maxDistance', '$minDistance', '$comment'];

const test = (path: string, operator: string, values: readonly unknown[] = []): Test => ({
  kind: 'test',
  path,
  operator,
  values,
});

export function testsOf(condition: Condition): Test[] {
  return condition.kind === 'test' ? [condition] : condition.parts.flatMap(testsOf);
}

/** The conditions that must all hold. */
export const conjunctsOf = (condition: Condition): readonly Condition[] =>
  condition.kind === 'and' ? condition.parts : [condition];

export function group(kind: Group['kind'], conditions: readonly Condition[]): Condition {
  const parts = conditions.flatMap((part) => (part.kind === kind ? part.parts : part));
  return parts.length === 1 ? (parts[0] as Condition) : { kind, parts };
}

/** The server reads alternative equalities on one path as one `$in`. */
function either(branches: Condition[]): Condition {
  const flat = group('or', branches);
  if (flat.kind !== 'or') return flat;
  const isEquality = (part: Condition): part is Test =>
    part.kind === 'test' &&
    part.operator === '$in' &&
    !part.negated &&
    !part.element &&
    part.values.length === 1;
  const equalities = flat.parts.filter(isEquality);
  const same = equalities.filter(({ path }) => path === equalities[0]?.path);
  if (!same[0] || same.length < 2) return flat;
  const merged = test(
    same[0].path,
    '$in',
    same.flatMap(({ values }) => values),
  );
  return group('or', [merged, ...flat.parts.filter((part) => !same.includes(part as Test))]);
}

function negate(condition: Condition): Condition {
  if (condition.kind === 'test' && !condition.negated && !condition.element) {
    return { ...condition, negated: true };
  }
  const tests = testsOf(condition).map(({ path }) => ({ ...test(path, 'opaque'), negated: true }));
  return group('and', tests);
}

function inElement(condition: Condition, element: string): Condition {
  if (condition.kind === 'test') return { ...condition, element };
  return { ...condition, parts: condition.parts.map((part) => inElement(part, element)) };
}

/** Only the start and the flags of a pattern matter here, and JavaScript cannot parse every PCRE. */
export function patternOf(source: unknown, options: unknown = ''): RegExp {
  const text = isPattern(source) ? source.source : textOf(source);
  const flags = (isPattern(source) ? source.flags : '') + textOf(options);
  const hasPrefix =
    (flags.includes('m') ? /^\\A/ : /^(\^|\\A)/).test(text) &&
    /^(\^|\\A)([^\\^$.[()*+?{|]|\\[^a-zA-Z\d]|\\Q)(?![*?])/.test(text) &&
    !/(?<!\\)\|/.test(text);
  return hasPrefix && !flags.includes('i') ? ANCHORED : UNANCHORED;
}

export const ANCHORED = /^x/;
export const UNANCHORED = /x/;

function parseOperator(path: string, operator: string, all: Row, casting: Casting): Condition {
  const operand = all[operator];
  const valuesOf = (list: unknown[]): unknown[] =>
    list.map((value) => {
      if (isRecord(value) && '$regex' in value) return patternOf(value.$regex, value.$options);
      return isPattern(value) ? patternOf(value) : casting.cast(path, value);
    });
  const listed = (): unknown[] => (isList(operand) ? operand : [operand]);
  switch (operator) {
    case '$eq':
      return test(path, '$in', valuesOf([operand]));
    case '$ne':
      return negate(test(path, '$in', valuesOf([operand])));
    case '$in':
      return test(path, '$in', valuesOf(listed()));
    case '$nin':
      return negate(test(path, '$in', valuesOf(listed())));
    case '$all':
      return group(
        'and',
        listed().map((value) =>
          parseField(path, isOperatorObject(value) ? value : { $eq: value }, casting),
        ),
      );
    case '$regex':
      return test(path, '$in', [patternOf(operand, all.$options)]);
    case '$not':
      return negate(parseField(path, operand, casting));
    case '$exists':
      return operand ? test(path, '$exists') : negate(test(path, '$exists'));
    case '$type':
    case '$mod':
      return test(path, operator, toList(operand));
    case '$elemMatch': {
      const inner = isRecord(operand) ? operand : {};

      const parsed = isConditionOnValue(inner)
        ? parseField(path, inner, casting)
        : parse(inner, path, casting);
      return testsOf(parsed).length > 0 ? inElement(parsed, path) : test(path, 'opaque');
    }
    default:
      if (RANGES.includes(operator)) return test(path, operator, valuesOf([operand]));
      return test(path, GEO_OPERATORS.includes(operator) ? '$geo' : 'opaque');
  }
}

function parseField(path: string, condition: unknown, casting: Casting): Condition {
  const isListOfValues = isList(condition) && casting.isSingleValue(path);
  const operators = isOperatorObject(condition)
    ? (condition as Row)
    : { [isListOfValues ? '$in' : '$eq']: condition };
  const names = Object.keys(operators).filter((name) => !MODIFIERS.includes(name));
  return group(
    'and',
    names.map((name) => parseOperator(path, name, operators, casting)),
  );
}

function parse(filter: Filter, prefix: string, casting: Casting): Condition {
  const parts = Object.entries(filter).map(([key, value]): Condition => {
    if (!key.startsWith('$')) return parseField(joinPath(prefix, key), value, casting);
    const branches = (isList(value) ? value : [])
      .filter(isRecord)
      .map((part) => parse(part, prefix, casting));
    if (key === '$and' || MODIFIERS.includes(key)) return group('and', branches);
    if (key === '$or') return either(branches);
    if (key === '$nor') return negate(group('or', branches));
    return test('', key === '$text' ? key : 'opaque');
  });
  return group('and', parts);
}

export function parseFilter(filter: Filter, casting = AS_WRITTEN): Condition {
  return parse(filter, '', casting);
}

// Makes the equalities of a filter exact under any collation. A collation applies to every
// comparison of strings but not to patterns, so a pattern decides, and the equality stays beside it
// for the indexes. A collection's default collation cannot be seen from here, so this is always done.
import escapeRegExp from 'lodash/escapeRegExp';
import mapValues from 'lodash/mapValues';
import pickBy from 'lodash/pickBy';
import { allOf, isOperatorObject, narrow, type Filter } from '../../base/filters';
import { joinPath } from '../../base/paths';
import { holdsText, isList, isRecord, type Row } from '../../base/values';
import { isPattern } from './compare';
import { isConditionOnValue } from './matcher';

/** The server takes patterns of 32 kB, and a character may need four bytes in one. */
export const MAX_EXACT_LENGTH = 8000;

/** Unlike `$`, it does not match before a last line break. */
export const END_OF_TEXT = '(?![\\s\\S])';

const EQUALITIES = ['$eq', '$ne', '$in', '$nin', '$all'];
const NEGATIONS = ['$ne', '$nin', '$not'];

/** BSON cannot carry a null byte in a pattern, and JavaScript spells the two separators in a way of its own. */
export const escapeText = (text: string): string =>
  escapeRegExp(text)
    .replaceAll('\0', '\\x00')
    .replaceAll('\u2028', '\\p{Zl}')
    .replaceAll('\u2029', '\\p{Zp}');

const exactPattern = (text: string): RegExp =>
  new RegExp(`^${escapeText(text)}${END_OF_TEXT}`, 'u');

export const isExactPattern = (value: unknown): boolean =>
  isPattern(value) && value.source.startsWith('^') && value.source.endsWith(END_OF_TEXT);

/** Patterns that together match only the text, whatever its length. */
function patternsFor(text: string): RegExp[] {
  if (text.length <= MAX_EXACT_LENGTH) return [exactPattern(text)];
  const size = MAX_EXACT_LENGTH / 2;
  const pieces = text.match(new RegExp(`.{1,${size}}`, 'gsu')) as string[];
  return pieces.map((piece, i) => {
    const start = `^${`[\\s\\S]{${size * 16}}`.repeat(i >> 4)}[\\s\\S]{${size * (i % 16)}}`;
    return new RegExp(
      start + escapeText(piece) + (i === pieces.length - 1 ? END_OF_TEXT : ''),
      'u',
    );
  });
}

/** Holds each string inside a value to its spelling, by its position. */
export function spellingOf(value: unknown, path: string): Filter {
  if (typeof value === 'string') return { [path]: { $all: patternsFor(value) } };
  if (!isList(value) && !isRecord(value)) return {};
  const reachable = Object.entries(value).filter(([key]) => /^[^$.][^.]*$/.test(key));
  return Object.fromEntries(
    reachable.flatMap(([key, item]) => Object.entries(spellingOf(item, joinPath(path, key)))),
  );
}

const isText = (value: unknown): boolean => typeof value === 'string';
const isListWithText = (value: unknown): boolean => isList(value) && value.some(isText);

/** The values that an operator tests for equality. */
function equatedBy(operand: unknown, name: string): unknown[] {
  if (name === '$not' || (name === '$elemMatch' && isConditionOnValue(operand as Row)))
    return Object.entries(operand as Row).flatMap(([inner, value]) => equatedBy(value, inner));
  if (!EQUALITIES.includes(name)) return [];
  return name === '$eq' || name === '$ne' ? [operand] : (operand as unknown[]);
}

const equatesText = (operand: unknown, name: string): boolean =>
  equatedBy(operand, name).some(isText);

/** The same operators, with a pattern in place of each string. */
function withPatterns(operators: Row): Row {
  const { ...result } = operators;
  for (const [single, list] of [
    ['$eq', '$all'],
    ['$ne', '$nin'],
  ] as const) {
    if (!isText(result[single])) continue;
    const others = result[list] as unknown[] | undefined;
    // An empty `$all` matches nothing, and must go on doing so.
    if (list === '$nin' || others?.length !== 0) result[list] = [...(others ?? []), result[single]];
    delete result[single];
  }
  return mapValues(result, (operand, name) => {
    if (!equatesText(operand, name)) return operand;
    if (!isList(operand)) return withPatterns(operand as Row);
    return operand.map((item) => (typeof item === 'string' ? exactPattern(item) : item));
  });
}

/** Patterns in the negations only, where a collation would leave out too much. */
function withExactNegations(operators: Row): Row {
  const { $elemMatch } = operators;
  return {
    ...pickBy(operators, (_, name) => !NEGATIONS.includes(name)),
    ...withPatterns(pickBy(operators, (_, name) => NEGATIONS.includes(name))),
    ...(equatesText($elemMatch ?? {}, '$elemMatch') && {
      $elemMatch: withExactNegations($elemMatch as Row),
    }),
  };
}

/** No pattern matches a whole list, so each equality becomes a filter of its own. */
function exactOnLists(path: string, name: string, operand: unknown): Filter {
  const equals = (value: unknown): Filter => {
    if (!isListWithText(value)) return exactCondition(path, { $eq: value });
    const asElement = { [path]: { $elemMatch: spellingOf(value, '') } };
    return { [path]: { $eq: value }, $or: [spellingOf(value, path), asElement] };
  };
  if (name === '$not') return { $nor: [exactCondition(path, operand)] };
  const join = name === '$all' ? '$and' : NEGATIONS.includes(name) ? '$nor' : '$or';
  return { [join]: equatedBy(operand, name).map(equals) };
}

function exactCondition(path: string, condition: unknown): Filter {
  const hasOperators = isOperatorObject(condition);
  const operators: Row = hasOperators ? { ...(condition as Row) } : { $eq: condition };
  const onLists: Filter[] = [];
  for (const [name, operand] of Object.entries(operators)) {
    if (name === '$elemMatch') {
      if (!isConditionOnValue(operand as Row)) operators[name] = exactFilter(operand as Filter);
    } else if (equatedBy(operand, name).some(isListWithText)) {
      onLists.push(exactOnLists(path, name, operand));
      delete operators[name];
    }
  }
  if (Object.keys(operators).length === 0) return allOf(...onLists);
  const checked = pickBy(
    operators,
    (operand, name) => !NEGATIONS.includes(name) && equatesText(operand, name),
  );
  const check = Object.keys(checked).length > 0 ? { [path]: withPatterns(checked) } : {};
  const indexed = { [path]: hasOperators ? withExactNegations(operators) : condition };
  return allOf(narrow(indexed, check), ...onLists);
}

/** Takes a cast filter, none of whose strings is longer than `MAX_EXACT_LENGTH`. */
export function exactFilter(filter: Filter): Filter {
  if (!holdsText(filter)) return filter;
  return allOf(
    ...Object.entries(filter).map(([key, condition]) =>
      key.startsWith('$')
        ? { [key]: (condition as Filter[]).map(exactFilter) }
        : exactCondition(key, condition),
    ),
  );
}

/** Whether a part of an `$and` only repeats, in patterns, the equality beside it. */
export function isSpellingCheck(part: unknown): boolean {
  const conditions = isRecord(part) ? Object.values(part) : [];
  const repeats = (condition: unknown): boolean =>
    isRecord(condition) &&
    ([condition.$all, condition.$in].some((list) => isList(list) && list.some(isExactPattern)) ||
      repeats(condition.$elemMatch));
  return conditions.length === 1 && repeats(conditions[0]);
}

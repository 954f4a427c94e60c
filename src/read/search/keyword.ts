import { QueryError } from '../../base/errors';
import { allOf, anyOf, conditionsOf, type Filter } from '../../base/filters';
import { oncePer } from '../../base/memo';
import { isIdString, textOf } from '../../base/values';
import {
  compileTemplate,
  innermost,
  storedNodeAt,
  trailOf,
  type ModelSpec,
} from '../../schema/fields';
import { assertTextIsReadable, visibleOn, type Caller } from '../../schema/rules';
import { traitsOf } from '../../schema/scalars';
import { literalPattern, textCondition } from './patterns';
import { prefixFilter, type Visibility } from './prefix/filter';

const convert = (input: unknown, to: string, onError: unknown): Filter => ({
  $convert: { input, to, onError, onNull: '' },
});

/** The server prints a double with six digits, but a long in full and a decimal with fifteen. */
function printed(input: string): Filter {
  const whole = convert(convert(input, 'long', input), 'string', '');
  const fraction = { $rtrim: { input: { $toString: { $toDecimal: input } }, chars: '0' } };
  const double = { $cond: [{ $eq: [input, { $trunc: input }] }, whole, fraction] };
  return { $cond: [{ $eq: [{ $type: input }, 'double'] }, double, convert(input, 'string', '')] };
}

/** `$regex` reads only strings, so a number is printed first, inside as many arrays as hold it. */
function numberContains(input: string, regex: string, arrays: number): Filter {
  if (arrays === 0) return { $regexMatch: { input: printed(input), regex } };
  const list = { $cond: [{ $isArray: input }, input, []] };
  return {
    $anyElementTrue: [{ $map: { input: list, in: numberContains('$$this', regex, arrays - 1) } }],
  };
}

/** Undefined where the field cannot hold the text. */
function fieldContains(spec: ModelSpec, path: string, text: string): Filter | undefined {
  const field = storedNodeAt(spec.root, path);
  if (!field) return undefined;
  const node = innermost(field);
  const type = 'type' in node ? node.type : 'String';
  if (type === 'String') return { [path]: textCondition(spec, text) };
  if (type === 'ObjectId') return isIdString(text) ? { [path]: text } : undefined;
  if (!traitsOf(type).isNumeric || !/^-?[\d.]+$/.test(text)) return undefined;
  const arrays = trailOf(spec.root, path).filter(({ kind }) => kind === 'array').length;
  return { $expr: numberContains(`$${path}`, literalPattern(text), arrays) };
}

const templatesOf = oncePer((spec: ModelSpec) => spec.search.decompose.map(compileTemplate));

function visiblyContains(
  spec: ModelSpec,
  path: string,
  text: string,
  rowsShowing: Visibility,
): Filter | undefined {
  const [visible, matches] = [rowsShowing(path), fieldContains(spec, path, text)];
  return visible && matches && allOf(visible, matches);
}

function substringFilters(
  spec: ModelSpec,
  keyword: string,
  rowsShowing: Visibility,
): (Filter | undefined)[] {
  const contains = (path: string, text: string): Filter | undefined =>
    visiblyContains(spec, path, text, rowsShowing);
  const decomposed = templatesOf(spec).map((split) => {
    const parts = split(keyword)?.map(([path, text]) => contains(path, text));
    return parts?.every(Boolean) ? allOf(...parts) : undefined;
  });
  return [...spec.search.fields.map((path) => contains(path, keyword)), ...decomposed];
}

function prefixFilters(
  spec: ModelSpec,
  keyword: string,
  rowsShowing: Visibility,
): (Filter | undefined)[] {
  const references = spec.search.fields.filter((path) => {
    const field = storedNodeAt(spec.root, path);
    const node = field && innermost(field);
    return !!node && 'type' in node && node.type === 'ObjectId';
  });
  return [
    prefixFilter(spec, keyword, rowsShowing),
    ...references.map((path) => visiblyContains(spec, path, keyword, rowsShowing)),
  ];
}

const usesText = ({ search: { fields, decompose, mode } }: ModelSpec): boolean =>
  mode === 'text' || fields.length + decompose.length === 0;

const hasTextIndex = ({ schema }: ModelSpec): boolean =>
  schema.indexes().some(([keys]) => Object.values(keys).includes('text'));

export const takesKeywords = (spec: ModelSpec): boolean => !usesText(spec) || hasTextIndex(spec);

export const NO_KEYWORDS =
  'Could not compose keyword query. This search takes no "keyword": its model has neither "search.fields" nor a text index.';

function textFilter(spec: ModelSpec, keyword: string, caller?: Caller): Filter {
  if (!hasTextIndex(spec)) throw new QueryError(NO_KEYWORDS);
  if (caller) assertTextIsReadable(spec, caller);
  return { $text: { $search: keyword } };
}

/** The sort field that puts the best match of a text index first. An attribute of its name wins. */
export const isRelevance = (spec: ModelSpec, field: string): boolean =>
  field === 'relevance' && !spec.root.fields.has(field) && usesText(spec) && hasTextIndex(spec);

export const searchesText = (filter: Filter): boolean =>
  conditionsOf(filter).some(([key]) => key === '$text');

function readKeyword(spec: ModelSpec, given: unknown): string {
  if (given === undefined || given === null) return '';
  if (typeof given !== 'string' && typeof given !== 'number')
    throw new QueryError('"keyword" must be a string.');
  const keyword = textOf(given).trim();
  const { keywordLength } = spec.limits;
  if (keyword.length > keywordLength) {
    throw new QueryError(
      `"keyword" cannot have more than ${keywordLength} characters (limits.keywordLength).`,
    );
  }
  return keyword;
}

export function keywordFilter(
  spec: ModelSpec,
  given: unknown,
  caller?: Caller,
): Filter | undefined {
  const keyword = readKeyword(spec, given);
  if (!keyword) return undefined;

  const rowsShowing: Visibility = (path) => (caller ? visibleOn(spec, path, caller) : {});
  const fieldFilters = spec.search.mode === 'prefix' ? prefixFilters : substringFilters;
  const filters = usesText(spec)
    ? [textFilter(spec, keyword, caller)]
    : fieldFilters(spec, keyword, rowsShowing);
  return anyOf([...filters, fieldContains(spec, '_id', keyword)].filter((filter) => !!filter));
}

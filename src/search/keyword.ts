import escapeRegExp from 'lodash/escapeRegExp';
import { ImplementationError, QueryError } from '../errors';
import { innermost, storedNodeAt, trailOf } from '../spec/lookup';
import type { ModelSpec } from '../spec/model-spec';
import { allOf, anyOf, type Filter } from '../util/filters';
import { oncePer } from '../util/memo';
import { isIdString, textOf } from '../util/values';
import { compileTemplate } from './template';

const NUMBER_TYPES = ['Number', 'Int32', 'Double', 'BigInt', 'Decimal128'];

/** A pattern that matches the text itself. BSON cannot carry a null byte in one. */
export const literalPattern = (text: string): string =>
  escapeRegExp(text).replaceAll('\0', '\\x00');

/** `$regex` reads only strings, so a number is printed first, inside as many arrays as hold it. */
function numberContains(input: string, regex: string, arrays: number): Filter {
  if (arrays === 0) {
    return {
      $regexMatch: { input: { $convert: { input, to: 'string', onError: '', onNull: '' } }, regex },
    };
  }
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
  if (type === 'String') return { [path]: { $regex: literalPattern(text), $options: 'i' } };
  if (type === 'ObjectId') return isIdString(text) ? { [path]: text } : undefined;
  if (!NUMBER_TYPES.includes(type) || !/^-?[\d.]+$/.test(text)) return undefined;
  const arrays = trailOf(spec.root, path).filter(({ kind }) => kind === 'array').length;
  return { $expr: numberContains(`$${path}`, literalPattern(text), arrays) };
}

const templatesOf = oncePer((spec: ModelSpec) => spec.search.decompose.map(compileTemplate));

function substringFilters(spec: ModelSpec, keyword: string): (Filter | undefined)[] {
  const decomposed = templatesOf(spec).map((split) => {
    const parts = split(keyword)?.map(([path, text]) => fieldContains(spec, path, text));
    return parts?.every(Boolean) ? allOf(...parts) : undefined;
  });
  return [...spec.search.fields.map((path) => fieldContains(spec, path, keyword)), ...decomposed];
}

function textFilter(spec: ModelSpec, keyword: string): Filter {
  if (spec.schema.indexes().some(([keys]) => Object.values(keys).includes('text'))) {
    return { $text: { $search: keyword } };
  }
  throw new ImplementationError(
    'Could not compose keyword query. Add "search.fields" or a text index to the model.',
  );
}

export function keywordFilter(spec: ModelSpec, given: unknown): Filter | undefined {
  if (given === undefined || given === null) return undefined;
  if (typeof given !== 'string' && typeof given !== 'number')
    throw new QueryError('"keyword" must be a string.');
  const keyword = textOf(given).trim();
  const { keywordLength } = spec.limits;
  if (keyword.length > keywordLength) {
    throw new QueryError(
      `"keyword" cannot have more than ${keywordLength} characters (limits.keywordLength).`,
    );
  }
  if (!keyword) return undefined;

  const { fields, decompose, mode } = spec.search;
  const usesText = mode === 'text' || fields.length + decompose.length === 0;
  const filters = usesText ? [textFilter(spec, keyword)] : substringFilters(spec, keyword);
  return anyOf([...filters, fieldContains(spec, '_id', keyword)].filter((filter) => !!filter));
}

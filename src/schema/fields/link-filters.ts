// The filters that find the rows in which a link holds given ids.

import { allOf, type Filter } from '../../base/filters';
import { ANY_ELEMENT, ANY_KEY, isIndex, isWithin } from '../../base/paths';
import { isObjectId, textOf, type Row } from '../../base/values';
import { castIds } from '../../mongoose/casting';
import type { StoredLink } from './links';

/** The values that a row must have one of, at the end of the segments. */
interface Wanted {
  segments: readonly string[];
  values: unknown[];
}

/** The elements, the values of a Map, or the one position of a tuple, that a segment names. */
function itemsOf(value: string, segment: string): Row {
  if (segment === ANY_KEY) {
    const map = { $cond: [{ $eq: [{ $type: value }, 'object'] }, value, { $literal: {} }] };
    return { $map: { input: { $objectToArray: map }, in: '$$this.v' } };
  }
  const items = segment === ANY_ELEMENT ? value : { $slice: [value, Number(segment), 1] };
  return { $cond: [{ $isArray: value }, items, []] };
}

/** An expression for a value that holds one of the ids and, in the same element, one of the types. */
function holdsExpression(value: string, ids: Wanted, types?: Wanted): Row {
  const [segment, ...segments] = ids.segments;
  if (types && segment !== ANY_ELEMENT && segment !== types.segments[0])
    return { $and: [holdsExpression(value, types), holdsExpression(value, ids)] };
  if (segment === undefined) return { $in: [value, { $literal: ids.values }] };

  const isShared = types && segment === types.segments[0];
  const inner = (item: string): Row =>
    holdsExpression(
      item,
      { ...ids, segments },
      isShared ? { ...types, segments: types.segments.slice(1) } : types,
    );
  if (!segment.startsWith('$') && !isIndex(segment)) return inner(`${value}.${segment}`);
  return { $anyElementTrue: [{ $map: { input: itemsOf(value, segment), in: inner('$$this') } }] };
}

function scanFor(scanPath: string, ids: unknown[], types?: Wanted): Filter {
  return {
    $expr: holdsExpression('$$ROOT', { segments: scanPath.split('.'), values: ids }, types),
  };
}

/** The rows that hold one of the ids at a dotted path, or at the `scanPath` of a link. */
export const holdingOneOf = (path: string, ids: unknown[]): Filter =>
  /(^|\.)\$|\.\d+\.\d+(\.|$)/.test(path) ? scanFor(path, ids) : { [path]: { $in: ids } };

/** The ids as the link may store them. Mongoose does not cast a tuple, so there they may be text. */
export function asStoredIn({ node, containers }: StoredLink, ids: unknown[]): unknown[] {
  const cast = castIds(node.schemaType, ids);
  const isUncast = containers.some(({ kind }) => kind === 'tuple');
  return isUncast ? [...cast, ...cast.filter(isObjectId).map(textOf)] : cast;
}

/** The rows whose link points at one of the ids, of a model that goes by one of the names. */
export function linkFilter(link: StoredLink, modelNames: string[], targetIds: unknown[]): Filter {
  const { path, scanPath, typePath, targetByVariant, containers } = link;
  const ids = asStoredIn(link, targetIds);
  if (!typePath) return holdingOneOf(scanPath ?? path, ids);
  const types = targetByVariant
    ? [...targetByVariant].flatMap(([value, name]) => (modelNames.includes(name) ? value : []))
    : modelNames;
  if (scanPath) return scanFor(scanPath, ids, { segments: typePath.split('.'), values: types });

  const [isId, isType] = [{ $in: ids }, { $in: types }];
  // The array whose elements hold both the id and the name of its model.
  const pairedIn = containers.findLast(
    ({ kind, path: own }) => kind === 'array' && isWithin(typePath, own),
  )?.path;
  if (!pairedIn) return { [path]: isId, [typePath]: isType };
  const inner = (full: string): string => full.slice(pairedIn.length + 1);
  const pair = { $elemMatch: { [inner(path)]: isId, [inner(typePath)]: isType } };
  return allOf({ [path]: isId }, { [pairedIn]: pair });
}

import { QueryError } from '../../base/errors';
import type { Filter } from '../../base/filters';
import { isBlank, isRecord, textOf, toList, type Row } from '../../base/values';
import type { AnyModel } from '../../mongoose/types';
import { specOf } from '../../schema/fields';
import { readableRows, resolveReads, type Caller } from '../../schema/rules';
import { lookupStage, targetScope, type ReadOptions } from './joins';
import { isRelevance, searchesText } from './keyword';
import { firstHop, isAlwaysVisible, isWellFormed, modelsAlong, routeOf, type Route } from './route';

export type Sort = Record<string, 1 | -1>;

/** Reads `{ field, order }` or a list of them; a key that asks for nothing is skipped. */
export function sortKeysOf(given: unknown, defaultField: string): [string, 1 | -1][] {
  const keys = toList(given).filter(
    (key) => !isBlank(key) && !(isRecord(key) && Object.values(key).every(isBlank)),
  );
  return keys.map((key) => {
    if (!isRecord(key)) throw new QueryError('A sort must be { field, order }, or a list of them.');
    const { field, order, ...others } = key;
    const [stray] = Object.keys(others);
    if (stray)
      throw new QueryError(`Sort property "${stray}" is not allowed. Use "field" instead.`);
    if (!isBlank(order) && order !== 'asc' && order !== 'desc') {
      throw new QueryError(`Unknown sort order "${textOf(order)}". Use "asc" or "desc".`);
    }
    return [isBlank(field) ? defaultField : textOf(field), order === 'desc' ? -1 : 1];
  });
}

export function unknownSortField(field: string): QueryError {
  return new QueryError(`Unknown sort field "${field}".`);
}

/** The route of a field that can order rows: through single references only, and in the caller's sight. */
export function sortRouteOf(model: AnyModel, field: string, caller?: Caller): Route | undefined {
  const route = routeOf(model, field);
  const isSingle = route?.hops.every(({ isMany, link }) => !isMany && link.kind === 'reference');
  return route && isSingle && (!caller || isAlwaysVisible(route, caller)) ? route : undefined;
}

export const isSortable = (model: AnyModel, field: string, caller?: Caller): boolean =>
  !!sortRouteOf(model, field, caller) || isRelevance(specOf(model.schema), field);

/** The best match always comes first. Where no text is searched, all rows are as relevant. */
export function withRelevance(model: AnyModel, sort: Sort, filter: Filter): Sort {
  if (!('relevance' in sort) || !isRelevance(specOf(model.schema), 'relevance')) return sort;
  const { relevance, ...others } = sort;
  return searchesText(filter) ? { ...sort, relevance: { $meta: 'textScore' } as never } : others;
}

interface SortOptions {
  caller?: Caller;
  /** For a pipeline, whose fields no schema knows. */
  anyField?: boolean;
}

/** Reads the `sort` of a search; undefined when it asks for nothing. */
export function readSort(
  model: AnyModel,
  given: unknown,
  { caller, anyField }: SortOptions = {},
): Sort | undefined {
  if (given === undefined) return undefined;
  const defaultField = toList(specOf(model.schema).search.sort)[0]?.field ?? '_id';
  const sort: Sort = {};
  for (const [field, direction] of sortKeysOf(given, defaultField)) {
    const route = anyField && field.includes('.') ? undefined : sortRouteOf(model, field, caller);
    const isTaken =
      (field === '$natural' && !caller) ||
      (anyField && isWellFormed(field)) ||
      isRelevance(specOf(model.schema), field);
    if (!route && !isTaken) throw unknownSortField(field);
    sort[route ? [...route.hops.map(({ link }) => link.path), route.path].join('.') : field] ??=
      direction;
  }
  return Object.keys(sort).length > 0 ? sort : undefined;
}

/** The order of the rows would give away a default sort field that the caller cannot read. */
export function defaultSort(model: AnyModel, caller?: Caller): Sort {
  const sort = readSort(model, specOf(model.schema).search.sort);
  const isHidden =
    sort && caller && Object.keys(sort).some((field) => !isSortable(model, field, caller));
  return sort && !isHidden ? sort : { _id: 1 };
}

/** `_id` goes the way of the last key, so that one index serves a sort and its reverse. */
export function withTieBreak(sort: Sort): Sort {
  if ('$natural' in sort || '_id' in sort) return sort;
  return { ...sort, _id: Object.values(sort).at(-1) === -1 ? -1 : 1 };
}

export const crossesReference = (model: AnyModel, sort: Sort): boolean =>
  Object.keys(sort).some((field) => firstHop(model, field));

/** Stages that leave the value at the end of a route in `<as>.value`. */
function valueStages(
  { hops: [hop, ...rest], path }: Pick<Route, 'hops' | 'path'>,
  as: string,
  caller?: Caller,
): Row[] {
  if (!hop) return [];
  const inner = valueStages({ hops: rest, path }, as, caller);
  const value = rest.length > 0 ? `$${as}.value` : `$${path}`;
  const pipeline = [
    { $match: targetScope(hop, readableRows(hop.to, caller)) },
    ...inner,
    { $project: { _id: 0, value } },
  ];
  return [lookupStage(hop, pipeline, as), { $set: { [as]: { $first: `$${as}` } } }];
}

/** Sorts by fields across references. A row whose target is deleted or hidden sorts as null. */
export async function crossSortStages(
  model: AnyModel,
  sort: Sort,
  asking: Caller | undefined,
  options: ReadOptions,
): Promise<Row[]> {
  const routes = Object.keys(sort).map(
    (field) => firstHop(model, field) && sortRouteOf(model, field),
  );
  const caller = await resolveReads(modelsAlong(routes), asking, options);
  const keys = Object.entries(sort).map(([field, direction], i) => {
    const route = routes[i];
    return route
      ? { key: `_sort${i}.value`, direction, stages: valueStages(route, `_sort${i}`, caller) }
      : { key: field, direction, stages: [] };
  });
  return [
    ...keys.flatMap(({ stages }) => stages),
    { $sort: Object.fromEntries(keys.map(({ key, direction }) => [key, direction])) },
  ];
}

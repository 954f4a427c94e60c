import { QueryError } from '../../base/errors';
import { allOf, narrow } from '../../base/filters';
import { isBlank, isRecord, type Row } from '../../base/values';
import { findRowsWith } from '../../mongoose/collections';
import type { QueryPhases } from '../../mongoose/pipeline/feature';
import { resolveSession, trustDeeply, trustedFind } from '../../mongoose/queries';
import { queryStateOf, setQueryState } from '../../mongoose/state';
import type { AnyModel, AnyQuery } from '../../mongoose/types';
import { specOf } from '../../schema/fields';
import type { Caller } from '../../schema/rules';
import { addIncludes, setDefaultIncludes } from '../include';
import { askerOf, conditionsOf, splitOptions } from './input';
import { hasJoins, resolveJoins, withAnyTargets } from './joins';
import { NO_KEYWORDS, searchesText } from './keyword';
import { DISTANCE } from './nearest';
import { Page, type PageRequest } from './page';
import { readPaging } from './paging';
import { nearAsArea, takeNear } from './places';
import {
  crossesReference,
  defaultSort,
  readSort,
  withRelevance,
  withTieBreak,
  type Sort,
} from './sort';

declare module '../../mongoose/state' {
  interface QueryState {
    search?: PageRequest;
    /** The search's execution that is under way. */
    page?: Page;
  }
}

function prepare(query: AnyQuery, input: Row, caller: Caller | undefined): void {
  const { model } = query;
  const spec = specOf(model.schema);
  const { options, filters } = splitOptions(spec, input);
  const { scope, conditions } = conditionsOf(model, filters, askerOf(options, caller));
  const joined = hasJoins(conditions) ? conditions : undefined;
  // Under `$and`: Mongoose merges a chained `$or` into one that is there, which would widen it.
  query.setQuery(trustDeeply(narrow({ ...query.getFilter(), ...scope }, joined ? {} : conditions)));
  Object.assign(query.options, readPaging(spec, options));
  if (spec.search.collation) query.collation({ ...spec.search.collation });
  setQueryState(query, {
    search: {
      joined,
      caller,
      cursor: options.cursor ?? undefined,
      hasKeyword: !isBlank(filters.keyword),
      withTotal: options.withTotal !== false,
    },
  });
  setDefaultIncludes(query, spec.include.default);
  addIncludes(query, options.include);
}

/** A wrong sort throws at once, and so does a keyword that code gives a model without any. Other bad input rejects, as it would from the server. */
export function searchRows(model: AnyModel, input: Row, caller?: Caller): AnyQuery {
  const query = trustedFind(model, {});
  const order = readSort(model, input.sort, { caller });
  if (order) query.sort(order);
  try {
    prepare(query, input, caller);
  } catch (error) {
    const { httpStatus, message } = error as Error & { httpStatus?: number };
    if (httpStatus === 500 || (message === NO_KEYWORDS && !caller)) throw error;
    query.error(error as Error);
  }
  return query;
}

/** Gives a search the caller of the call that runs it, so that its joins share that call's look-ups. */
export function searchFor(query: AnyQuery, caller: Caller): void {
  const { search } = queryStateOf(query);
  if (search) setQueryState(query, { search: { ...search, caller } });
}

/** Settled last, so that a chained `sort()` comes before the tie-break. */
function settleSort(query: AnyQuery, { caller, joined }: PageRequest): Sort {
  const { model, options } = query;
  const filter = allOf(query.getFilter(), joined);
  const chosen = withRelevance(model, (options.sort ?? {}) as Sort, filter);
  const { near } = takeNear(filter);
  if (near && Object.values(chosen).some(isRecord))
    throw new QueryError('A search with "near" cannot be sorted by relevance.');
  const usual = (): Sort =>
    near ? { [DISTANCE]: 1 } : withRelevance(model, defaultSort(model, caller), filter);
  return (options.sort = withTieBreak(Object.keys(chosen).length > 0 ? chosen : usual()));
}

async function withMeta(
  query: AnyQuery,
  { cursor, withTotal }: PageRequest,
  rows: Promise<unknown>,
): Promise<unknown> {
  const data = await rows;
  const { page } = queryStateOf(query);
  const { skip = 0, limit = 0 } = query.options;
  const extent = withTotal ? { total: (await page?.total) ?? 0 } : { hasMore: !!page?.hasMore };
  return {
    data,
    meta: { ...extent, skip, limit, ...(cursor !== undefined && { next: page?.next ?? null }) },
  };
}

/** For a search that was chained into something else, such as a count: it must keep its conditions. */
async function inlineJoins(query: AnyQuery): Promise<void> {
  const { joined, caller } = queryStateOf(query).search ?? {};
  if (!joined) return;
  const { collation, maxTimeMS } = query.options;
  const { filter, stages } = await resolveJoins(
    query.model,
    joined,
    {
      collation,
      maxTimeMS,
      session: resolveSession(query.model, query.options),
    },
    caller,
  );
  if (stages.length > 0)
    throw new QueryError(
      'This filter across a reference matches too many targets for anything but a page of results.',
    );
  query.setQuery(narrow(query.getFilter(), trustDeeply(filter)));
}

/** A find orders by distance by itself. Any other command takes no `$near`. */
async function inlineConditions(query: AnyQuery): Promise<void> {
  await inlineJoins(query);
  const given = query.getFilter();
  if (!queryStateOf(query).search) return;
  const byDistance = query.op.startsWith('find') && !searchesText(given);
  const filter = byDistance ? takeNear(given, { leaveIt: true }).filter : nearAsArea(given);
  if (filter !== given) query.setQuery(trustDeeply(filter));
  if (DISTANCE in ((query.options.sort ?? {}) as Sort)) delete query.options.sort;
}

/** What a search will ask of its own collection, for the query guard; undefined for other queries. */
export function outlineOfSearch(query: AnyQuery): Row | undefined {
  const request = queryStateOf(query).search;
  if (!request) return undefined;
  const { joined, hasKeyword } = request;
  const sort = query.options.sort as Sort | undefined;
  return {
    filter: narrow(query.getFilter(), joined ? withAnyTargets(joined) : {}),
    sort: sort && (DISTANCE in sort || crossesReference(query.model, sort)) ? undefined : sort,
    hasKeyword,
  };
}

export const searchPhases: Partial<QueryPhases> = {
  exec(query, next) {
    const { search } = queryStateOf(query);
    if (!search || query.op !== 'find') return next();
    try {
      settleSort(query, search);
    } catch (error) {
      return Promise.reject(error as Error);
    }
    return query.options.explain ? next() : withMeta(query, search, next());
  },
  send(query, next) {
    const { search } = queryStateOf(query);
    if (!search) return next();
    if (query.op !== 'find') return inlineConditions(query).then(next);
    const page = new Page(query.model, search, queryStateOf(query).countRow);
    findRowsWith(setQueryState(query, { page }), (filter, options) => page.find(filter, options));
    return next();
  },
  openCursor(query) {
    const { search } = queryStateOf(query);
    // With a limit of 0, the driver drops `batchSize` and fetches 16 MB at a time.
    if (search && query.options.limit === 0) delete query.options.limit;
    if (search && (crossesReference(query.model, settleSort(query, search)) || search.cursor))
      throw new QueryError(
        'A stream of rows takes neither a "cursor" nor a sort across a reference.',
      );
  },
  beforeCursorHooks: inlineConditions,
};

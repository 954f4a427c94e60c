import type { Schema } from 'mongoose';
import { QueryError } from '../../base/errors';
import { narrow } from '../../base/filters';
import { isBlank, type Row } from '../../base/values';
import { overlay } from '../../mongoose/collections';
import {
  aroundMethod,
  aroundOperations,
  OPERATIONS,
  queryInternals,
  QuerySlot,
  resolveSession,
  trustDeeply,
  trustedFind,
} from '../../mongoose/queries';
import { addHook } from '../../mongoose/schemas';
import type { AnyModel, AnyQuery } from '../../mongoose/types';
import { specOf } from '../../schema/fields';
import type { Caller } from '../../schema/rules';
import { addIncludes, setDefaultIncludes } from '../include';
import { conditionsOf, splitOptions } from './input';
import { hasJoins, resolveJoins, withAnyTargets } from './joins';
import { Page, type PageRequest } from './page';
import { readPaging } from './paging';
import { crossesReference, defaultSort, readSort, withTieBreak, type Sort } from './sort';

const requests = new QuerySlot<PageRequest>('search');
const pages = new WeakMap<AnyQuery, Page>();
const streamed = new WeakSet<AnyQuery>();

function prepare(query: AnyQuery, input: Row, caller: Caller | undefined): void {
  const { model } = query;
  const spec = specOf(model.schema);
  const { options, filters } = splitOptions(spec, input);
  const { scope, conditions } = conditionsOf(model, filters, caller);
  const joined = hasJoins(conditions) ? conditions : undefined;
  // Under `$and`: Mongoose merges a chained `$or` into one that is there, which would widen it.
  query.setQuery(trustDeeply(narrow({ ...query.getFilter(), ...scope }, joined ? {} : conditions)));
  Object.assign(query.options, readPaging(spec, options));
  requests.set(query, {
    joined,
    caller,
    cursor: options.cursor ?? undefined,
    hasKeyword: !isBlank(filters.keyword),
    withTotal: options.withTotal !== false,
  });
  setDefaultIncludes(query, spec.include.default);
  addIncludes(query, options.include);
}

/** A wrong sort throws at once. Other bad input rejects, as it would from the server. */
export function searchRows(model: AnyModel, input: Row, caller?: Caller): AnyQuery {
  const query = trustedFind(model, {});
  const order = readSort(model, input.sort, { caller });
  if (order) query.sort(order);
  try {
    prepare(query, input, caller);
  } catch (error) {
    if ((error as { httpStatus?: number }).httpStatus === 500) throw error;
    query.error(error as Error);
  }
  return query;
}

/** Settled last, so that a chained `sort()` comes before the tie-break. */
function settleSort(query: AnyQuery, { caller }: PageRequest): Sort {
  const chosen = query.options.sort as Sort | undefined;
  const isChosen = chosen && Object.keys(chosen).length > 0;
  return (query.options.sort = withTieBreak(isChosen ? chosen : defaultSort(query.model, caller)));
}

async function withMeta(
  query: AnyQuery,
  { cursor, withTotal }: PageRequest,
  rows: Promise<unknown>,
): Promise<unknown> {
  const data = await rows;
  const page = pages.get(query);
  const { skip = 0, limit = 0 } = query.options;
  const extent = withTotal ? { total: (await page?.total) ?? 0 } : { hasMore: !!page?.hasMore };
  return {
    data,
    meta: { ...extent, skip, limit, ...(cursor !== undefined && { next: page?.next ?? null }) },
  };
}

/** For a search that was chained into something else, such as a count: it must keep its conditions. */
async function inlineJoins(query: AnyQuery): Promise<void> {
  const joined = requests.get(query)?.joined;
  if (!joined) return;
  const { collation } = query.options;
  const { filter, stages } = await resolveJoins(query.model, joined, {
    collation,
    session: resolveSession(query.model, query.options),
  });
  if (stages.length > 0)
    throw new QueryError(
      'This filter across a reference matches too many targets for anything but a page of results.',
    );
  query.setQuery(narrow(query.getFilter(), trustDeeply(filter)));
}

/** What a search will ask of its own collection, for the query guard; undefined for other queries. */
export function outlineOfSearch(query: AnyQuery): Row | undefined {
  const request = requests.get(query);
  if (!request) return undefined;
  const { joined, hasKeyword } = request;
  const sort = query.options.sort as Sort | undefined;
  return {
    filter: narrow(query.getFilter(), joined ? withAnyTargets(joined) : {}),
    sort: sort && crossesReference(query.model, sort) ? undefined : sort,
    hasKeyword,
  };
}

export function applySearchQueries(schema: Schema): void {
  aroundMethod<Promise<unknown>>(schema, 'exec', (query, next) => {
    const request = requests.get(query);
    if (!request || query.op !== 'find') return next();
    settleSort(query, request);
    return query.options.explain ? next() : withMeta(query, request, next());
  });
  aroundOperations(schema, OPERATIONS, (query, next) => {
    const request = requests.get(query);
    if (!request) return next();
    if (query.op !== 'find') return inlineJoins(query).then(next);
    const page = new Page(query.model, request);
    pages.set(query, page);
    const internals = queryInternals(query);
    internals.mongooseCollection = overlay(internals.mongooseCollection, {
      find: page.find.bind(page),
    });
    return next();
  });

  aroundMethod(schema, 'cursor', (query, next) => {
    const request = requests.get(query);
    if (request && (crossesReference(query.model, settleSort(query, request)) || request.cursor)) {
      throw new QueryError(
        'A stream of rows takes neither a "cursor" nor a sort across a reference.',
      );
    }
    if (request?.joined) streamed.add(query);
    return next();
  });
  addHook(schema, 'pre', 'find', function (this: AnyQuery) {
    return streamed.has(this) ? inlineJoins(this) : undefined;
  });
}

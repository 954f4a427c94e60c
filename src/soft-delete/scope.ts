import type { Schema } from 'mongoose';
import {
  aroundMethod,
  aroundOperations,
  OPERATIONS,
  queryInternals,
  QuerySlot,
  trustDeeply,
  WRITE_OPERATIONS,
} from '../mongoose/queries';
import type { AnyModel, AnyQuery } from '../mongoose/types';
import { storedNodeAt } from '../spec/lookup';
import { specOf } from '../spec/model-spec';
import { conditionsOf, matchNothing, narrow, type Filter } from '../util/filters';
import { isRecord, type Row } from '../util/values';

/** Set when `deleted: false` in the filter is ours, not the caller's. */
const scopedByUs = new QuerySlot<true>('scoped');

export function liveOnly(filter: Filter): Filter {
  return filter.deleted === undefined ? { ...filter, deleted: false } : filter;
}

function scopeToLiveRows(query: AnyQuery): void {
  const filter = query.getFilter();
  const { withDeleted, requireFilter } = query.options;
  // Left as they are, both of these get Mongoose's own refusal.
  if (!isRecord(filter) || (requireFilter && Object.keys(filter).length === 0)) return;

  if (withDeleted) {
    if (scopedByUs.get(query) && filter.deleted === false) delete filter.deleted;
  } else if (filter.deleted === undefined) {
    query.setQuery(liveOnly(filter));
    scopedByUs.set(query, true);
  }
}

function knowsPath(model: AnyModel, path: string): boolean {
  const models = [model, ...Object.values(model.discriminators ?? {})];
  return models.some(({ schema }) => {
    const { aliases } = schema as Schema & { aliases: Row };
    return Object.hasOwn(aliases, path) || !!storedNodeAt(specOf(schema as Schema).root, path);
  });
}

/**
 * A misspelt field would match every row when compared with null or by `$ne`, and `strictQuery`
 * would drop it from the filter. For a write, it matches none. `strict: false` opts out.
 */
export function guardAgainstUnknownFields(model: AnyModel, filter: Filter, options: Row): Filter {
  const isStrict = (options.strict ?? model.schema.get('strict')) !== false;
  const isUnknown = ([path]: [string, unknown]): boolean =>
    !path.startsWith('$') && !knowsPath(model, path);
  if (!isStrict || !conditionsOf(filter).some(isUnknown)) return filter;
  return narrow(filter, trustDeeply(matchNothing()));
}

export function applyLiveScope(schema: Schema): void {
  // Once before the hooks, so that they see it, and once after, in case they replaced the filter.
  for (const method of ['exec', 'cursor']) {
    aroundMethod(schema, method, (query, next) => {
      scopeToLiveRows(query);
      return next();
    });
  }
  aroundOperations(schema, OPERATIONS, (query, next) => {
    scopeToLiveRows(query);
    return next();
  });
  aroundOperations(schema, WRITE_OPERATIONS, (query, next) => {
    const options = queryInternals(query)._mongooseOptions;
    query.setQuery(guardAgainstUnknownFields(query.model, query.getFilter(), options));
    return next();
  });
}

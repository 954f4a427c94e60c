import type { Schema } from 'mongoose';
import { conditionsOf, matchNothing, narrow, type Filter } from '../../base/filters';
import { joinPath } from '../../base/paths';
import { isRecord, type Row } from '../../base/values';
import { variantsOf } from '../../mongoose/discriminators';
import {
  aroundMethod,
  aroundOperations,
  OPERATIONS,
  QuerySlot,
  trustDeeply,
  WRITE_OPERATIONS,
} from '../../mongoose/queries';
import { aliasesOf } from '../../mongoose/schemas';
import type { AnyModel, AnyQuery } from '../../mongoose/types';
import { specOf, storedNodeAt } from '../../schema/fields';

/** Set when `deleted: false` in the filter is ours, not the caller's. */
const scopedByUs = new QuerySlot<true>('scoped');

/** The condition on `deleted` of a query made by `findDeleted` and its kin. */
export const deletionScope = new QuerySlot<() => unknown>('deletionScope');

export function liveOnly(filter: Filter): Filter {
  return filter.deleted === undefined ? { ...filter, deleted: false } : filter;
}

function scopeToLiveRows(query: AnyQuery): void {
  const filter = query.getFilter();
  const { withDeleted, requireFilter } = query.options;
  // Left as they are, both of these get Mongoose's own refusal.
  if (!isRecord(filter) || (requireFilter && Object.keys(filter).length === 0)) return;

  const scope = deletionScope.get(query);
  if (scope) {
    filter.deleted ??= scope();
  } else if (withDeleted) {
    if (scopedByUs.get(query) && filter.deleted === false) delete filter.deleted;
  } else if (filter.deleted === undefined) {
    query.setQuery(liveOnly(filter));
    scopedByUs.set(query, true);
  }
}

function knowsPath(schema: Schema, path: string): boolean {
  return Object.hasOwn(aliasesOf(schema), path) || !!storedNodeAt(specOf(schema).root, path);
}

/** The paths that a filter names, those inside `$elemMatch` too. */
function pathsIn(filter: Filter, parent = ''): string[] {
  return conditionsOf(filter).flatMap(([key, condition]) => {
    if (key.startsWith('$')) return [];
    const path = joinPath(parent, key);
    const inner = isRecord(condition) ? condition.$elemMatch : undefined;
    return [path, ...(isRecord(inner) ? pathsIn(inner, path) : [])];
  });
}

export function unknownPathsIn(schemas: Schema[], filter: Filter): string[] {
  return pathsIn(filter).filter((path) => !schemas.some((schema) => knowsPath(schema, path)));
}

/**
 * A misspelt field would match every row when compared with null or by `$ne`, and `strictQuery`
 * would drop it from the filter. For a write, it matches none. `strict: false` opts out,
 * unless the field would be dropped.
 */
export function guardAgainstUnknownFields(model: AnyModel, filter: Filter, options: Row): Filter {
  const setting = (name: 'strict' | 'strictQuery'): unknown =>
    options[name] ?? model.schema.get(name);
  if (setting('strict') === false && !setting('strictQuery')) return filter;
  const models = variantsOf(model);
  const schemas = models.map(({ schema }) => schema);
  if (unknownPathsIn(schemas, filter).length === 0) return filter;
  return narrow(filter, trustDeeply(matchNothing()));
}

export function applyLiveScope(schema: Schema): void {
  // Once before the hooks, so that they see it, and once after, in case they replaced the filter.
  // A cursor has no step of its own after the hooks, but it asks for the options there.
  for (const method of ['exec', 'cursor', '_optionsForExec']) {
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
    const options = query.mongooseOptions() as Row;
    query.setQuery(guardAgainstUnknownFields(query.model, query.getFilter(), options));
    return next();
  });
}

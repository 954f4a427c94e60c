import type { Schema } from 'mongoose';
import { conditionsOf, matchNothing, narrow, type Filter } from '../../base/filters';
import { joinPath } from '../../base/paths';
import { isRecord, type Row } from '../../base/values';
import { globalOptionOf } from '../../mongoose/connections';
import { variantsOf } from '../../mongoose/discriminators';
import { trustDeeply } from '../../mongoose/queries';
import { aliasesOf, ownOptionOf } from '../../mongoose/schemas';
import { queryStateOf, setQueryState } from '../../mongoose/state';
import type { AnyModel, AnyQuery } from '../../mongoose/types';
import {
  isLiveCondition,
  liveRows,
  settingsOf,
  softDeletes,
  specOf,
  storedNodeAt,
  takesUnflaggedAsLive,
} from '../../schema/fields';

declare module '../../mongoose/state' {
  interface QueryState {
    /** Set when the condition on `deleted` in the filter is ours, not the caller's. */
    isScopedToLive?: true;
    /** The condition on `deleted` of a query made by `findDeleted` and its kin. */
    deletionScope?: (schema: Schema) => unknown;
  }
}

export function liveOnly(schema: Schema, filter: Filter): Filter {
  return filter.deleted === undefined || filter.deleted === false
    ? { ...filter, ...liveRows(schema) }
    : filter;
}

export function scopeToLiveRows(query: AnyQuery): void {
  const { schema } = query.model;
  if (!softDeletes(schema)) return;
  const filter = query.getFilter();
  const { withDeleted, requireFilter } = query.options;
  // Left as they are, both of these get Mongoose's own refusal.
  if (!isRecord(filter) || (requireFilter && Object.keys(filter).length === 0)) return;

  if (filter.deleted === false && takesUnflaggedAsLive(schema))
    Object.assign(filter, liveRows(schema));
  const { deletionScope: scope, isScopedToLive } = queryStateOf(query);
  if (scope) {
    filter.deleted ??= scope(schema);
  } else if (withDeleted) {
    if (isScopedToLive && isLiveCondition(filter.deleted)) delete filter.deleted;
  } else if (filter.deleted === undefined) {
    query.setQuery(liveOnly(schema, filter));
    setQueryState(query, { isScopedToLive: true });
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
 * would drop it from the filter. For a write, it matches none. `strict: false` on the query or
 * the schema opts out, unless the field would be dropped. Mongoose's global `strict` does not.
 */
export function guardAgainstUnknownFields(model: AnyModel, filter: Filter, options: Row): Filter {
  const strict = options.strict ?? ownOptionOf(model.schema, 'strict');
  if (strict === false && !(options.strictQuery ?? model.schema.get('strictQuery'))) return filter;
  const models = variantsOf(model);
  const schemas = models.map(({ schema }) => schema);
  if (unknownPathsIn(schemas, filter).length === 0) return filter;
  return narrow(filter, trustDeeply(matchNothing()));
}

/** A definition turns `strictQuery` off, since dropping a condition widens a filter. Throwing does not. */
export function honourGlobalStrictQuery(query: AnyQuery): void {
  const { db, schema } = query.model;
  if (globalOptionOf(db, 'strictQuery') !== 'throw' || schema.get('strictQuery')) return;
  if (!settingsOf(schema).hasOwnStrictQuery) query.mongooseOptions().strictQuery ??= 'throw';
}

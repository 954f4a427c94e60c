// Checks all that a query has been given, once nothing more can be chained onto it.
import isEqual from 'lodash/isEqual';
import { allOf, narrow, type Filter } from '../../base/filters';
import { toList, type Row } from '../../base/values';
import { distinctPathOf, fieldsOfQuery, resolveSession } from '../../mongoose/queries';
import { QUERY_STATE, queryStateOf } from '../../mongoose/state';
import type { AnyQuery } from '../../mongoose/types';
import {
  addIncludes,
  readFor,
  selectionOf,
  setSelection,
  takeIncludeFromFilter,
  takePopulations,
  toIncludePaths,
} from '../../read/include';
import { isSortable, searchFor, unknownSortField } from '../../read/search';
import { specOf } from '../../schema/fields';
import {
  guardFilter,
  refuse,
  requireVisible,
  type Caller,
  type LookUpOptions,
} from '../../schema/rules';

const OPTIONS = new Set([
  ...[
    'sort',
    'skip',
    'limit',
    'session',
    'maxTimeMS',
    'comment',
    'batchSize',
    'allowDiskUse',
    'readPreference',
    'readConcern',
  ],
  ...[
    'writeConcern',
    'w',
    'j',
    'wtimeout',
    'new',
    'returnDocument',
    'returnOriginal',
    'upsert',
    'arrayFilters',
    'runValidators',
  ],
  ...[
    'requireFilter',
    'withDeleted',
    'cascade',
    'guard',
    'lean',
    'populate',
    'updatePipeline',
    'sanitizeFilter',
    'nearSphere',
  ],
]);

/** A collation would apply to the ranges of a rule too, so only the definition may choose one. */
function assertOwnCollation(query: AnyQuery): void {
  const { schema } = query.model;
  const allowed = [
    schema.get('collation'),
    queryStateOf(query).search && specOf(schema).search.collation,
  ];
  if (!allowed.some((own) => isEqual(query.options.collation, own)))
    refuse('The option "collation"');
}

function assertKnown(name: string, value: unknown): void {
  const isKnown = OPTIONS.has(name)
    ? name !== 'lean' || typeof value === 'boolean'
    : name === 'setDefaultsOnInsert' && value === true;
  if (value !== undefined && !isKnown) refuse(`The option "${name}"`);
}

function assertKnownOptions(query: AnyQuery): void {
  const { options } = query;
  if (options.collation !== undefined) assertOwnCollation(query);
  const own = query.mongooseOptions() as Row;
  for (const name of Object.keys(options))
    if (name !== 'collation') assertKnown(name, options[name]);
  for (const name of Object.keys(own)) if (name !== QUERY_STATE) assertKnown(name, own[name]);
}

function assertSortIsVisible(query: AnyQuery, caller: Caller): void {
  for (const [field, direction] of Object.entries(query.options.sort ?? {})) {
    if (typeof direction !== 'number' || !isSortable(query.model, field, caller))
      throw unknownSortField(field);
  }
}

/** Hands the projection and `populate` to the include loader, which fetches what rules need. */
function takeOverOutput(query: AnyQuery): void {
  const fields = fieldsOfQuery(query);
  const populations = takePopulations(query);
  if (populations.length > 0) addIncludes(query, toIncludePaths(populations));

  // `+name` asks for a field with `select: false`, which no caller gets.
  const projection = Object.fromEntries(
    Object.entries(fields).filter(([path]) => !path.startsWith('+')),
  );
  const selection =
    selectionOf(projection) ?? refuse('A projection that does more than name fields');
  if (Object.keys(fields).length > 0) query.projection({});
  if (selection.only ?? selection.without) setSelection(query, selection);
}

/** Resolves to the caller's filter, blind to what they cannot read. `vetted` was made with them in mind. */
export function secureRead(query: AnyQuery, caller: Caller, vetted: Filter): Filter {
  const { schema } = query.model;
  const spec = specOf(schema);
  assertKnownOptions(query);
  assertSortIsVisible(query, caller);
  takeOverOutput(query);
  if (/^(find|count|distinct)/.test(query.op)) takeIncludeFromFilter(query);
  readFor(query, { caller });
  searchFor(query, caller);

  const key = schema.get('discriminatorKey') as string;
  const given = query.getFilter() ?? refuse('A filter that is not an object');
  const { [key]: kind, ...others } = given;
  const isOwnKind = typeof kind === 'string' && key.startsWith('_');
  const guarded = isOwnKind
    ? { ...guardFilter(spec, others, caller), [key]: kind }
    : guardFilter(spec, given, caller);
  const distinct =
    query.op === 'distinct' ? requireVisible(spec, distinctPathOf(query), caller) : undefined;
  const { $and, ...topLevel } = vetted;
  return narrow({ ...topLevel, ...guarded }, allOf(...toList($and as Filter[]), distinct));
}

export const lookUpOptionsOf = ({ model, options }: AnyQuery): LookUpOptions => ({
  session: resolveSession(model, options),
  maxTimeMS: options.maxTimeMS,
});

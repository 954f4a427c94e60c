// Puts the guard between a schema's queries and the driver.
import type { Schema } from 'mongoose';
import { allOf, type Filter } from '../../base/filters';
import { isRecord, type Row } from '../../base/values';
import { aroundMethod, aroundOperations, OPERATIONS, QuerySlot } from '../../mongoose/queries';
import { addHook, addSyncStatics, callBaseStatic, isSchema } from '../../mongoose/schemas';
import type { AnyModel, AnyQuery } from '../../mongoose/types';
import { outlineOfSearch } from '../../read/search';
import { checkGuardOptions, settingsOf, type QueryGuardOptions } from '../../schema/fields';
import { removalOf } from '../soft-delete';
import { checkQuery } from './analysis/check-query';
import type { CheckQueryOptions } from './analysis/query';
import { inspect, type GuardedCall } from './inspect';
import { captureStack, queryLogFile } from './query-log';

interface Aggregation {
  options: Row;
  model(): AnyModel;
  pipeline(): Row[];
}

const DEFAULTS: QueryGuardOptions = {};
const traces = new QuerySlot<Error>('trace');
const aggregationTraces = new WeakMap<object, Error>();

/** The plugin's options come before the loader's. */
export function guardOptionsOf(schema: Schema): QueryGuardOptions {
  const own = schema.statics._queryGuard as (() => QueryGuardOptions) | undefined;
  return own?.() ?? settingsOf(schema).queryGuard ?? DEFAULTS;
}

function guardQuery<Result>(query: AnyQuery, next: () => Result): Result {
  const { model, options } = query;
  const filter = query.getFilter();
  if (options.guard === false || options.explain || !isRecord(filter)) return next();
  inspect(model, guardOptionsOf(model.schema), () => {
    const search = outlineOfSearch(query);
    return {
      operation: (query.op ?? 'find').replace(/^delete/, removalOf(query)),
      filter: (search?.filter as Filter | undefined) ?? filter,
      options: { ...options, projection: query.projection() as unknown, ...search },
      trace: traces.get(query),
    };
  });
  return next();
}

/** Only the `$match` and `$sort` stages that lead a pipeline reach an index. */
function leadingStagesOf(aggregation: Aggregation): GuardedCall {
  const matches: Filter[] = [];
  let sort: unknown;
  for (const { $match, $sort } of aggregation.pipeline()) {
    if (isRecord($match)) matches.push($match);
    else if ($sort && !sort) sort = $sort;
    else break;
  }
  const withDeleted = aggregation.options.withDeleted || matches.some((it) => 'deleted' in it);
  const options = { ...aggregation.options, sort, withDeleted };
  return {
    operation: 'aggregate',
    filter: allOf(...matches),
    options,
    trace: aggregationTraces.get(aggregation),
  };
}

function guardAggregation(this: Aggregation): void {
  const [first] = this.pipeline();
  if (this.options.guard === false || !(first?.$match ?? first?.$sort)) return;
  inspect(this.model(), guardOptionsOf(this.model().schema), () => leadingStagesOf(this));
}

/** By the time a query runs, the code that made it is no longer on the stack. */
function traceCalls(schema: Schema): void {
  for (const method of OPERATIONS) {
    aroundMethod(schema, method, (query, next) => {
      if (queryLogFile() && !traces.get(query)) traces.set(query, captureStack());
      return next();
    });
  }
  if (schema.statics.aggregate) return;
  addSyncStatics(schema, {
    aggregate(...args: unknown[]) {
      const aggregation = callBaseStatic<object>(this, 'aggregate', ...args);
      if (queryLogFile()) aggregationTraces.set(aggregation, captureStack());
      return aggregation;
    },
  });
}

export function applyQueryGuard(schema: Schema): void {
  aroundOperations(schema, OPERATIONS, guardQuery);
  aroundMethod(schema, 'cursor', guardQuery);
  addHook(schema, 'pre', 'aggregate', guardAggregation);
  traceCalls(schema);
  addSyncStatics(schema, {
    checkQuery(filter?: Filter, options?: CheckQueryOptions) {
      const { minCoverage } = guardOptionsOf(this.schema);
      return checkQuery(this.schema, filter, { minCoverage, ...options });
    },
  });
}

/**
 * The query guard, with `Model.checkQuery`, as a plugin for any Mongoose schema.
 *
 * @example
 * schema.plugin(queryGuard({ mode: 'throw' }));
 */
export function queryGuard(options?: QueryGuardOptions): (schema: Schema) => void;
export function queryGuard(schema: Schema, options?: QueryGuardOptions): void;
export function queryGuard(
  first?: Schema | QueryGuardOptions,
  second?: QueryGuardOptions,
): ((schema: Schema) => void) | void {
  if (isSchema(first)) return queryGuard(second)(first);
  checkGuardOptions(first);
  return (schema) => {
    if (!schema.statics.checkQuery) applyQueryGuard(schema);
    if (first) schema.static('_queryGuard', () => first);
  };
}

// Puts the guard between a schema's queries and the driver.

import { allOf, type Filter } from '../../base/filters';
import { createStamps } from '../../base/stamps';
import { isRecord } from '../../base/values';
import { addStatics, callBaseStatic } from '../../mongoose/members';
import type { Aggregation, Feature } from '../../mongoose/pipeline/feature';
import { queryStateOf, setQueryState } from '../../mongoose/state';
import type { AnyModel, AnyQuery } from '../../mongoose/types';
import { outlineOfSearch } from '../../read/search';

import { removalOf } from '../soft-delete';
import { checkQuery } from './analysis/check-query';
import type { CheckQueryOptions } from './analysis/query';
import { inspect, type GuardedCall } from './inspect';
import { guardOptionsOf } from './options';
import { captureStack, queryLogFile } from './query-log';
import { isLookDue, warnOfUnflaggedRows } from './unflagged-rows';

const aggregationTraces = createStamps<Error>();

function guardQuery(query: AnyQuery): void {
  const { model, options } = query;
  const filter = query.getFilter();
  if (options.guard === false || options.explain || !isRecord(filter)) return;
  inspect(model, guardOptionsOf(model.schema), () => {
    const search = outlineOfSearch(query);
    return {
      operation: (query.op ?? 'find').replace(/^delete/, removalOf(query)),
      filter: (search?.filter as Filter | undefined) ?? filter,
      options: { ...options, projection: query.projection() as unknown, ...search },
      trace: queryStateOf(query).trace,
    };
  });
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

function guardAggregation(aggregation: Aggregation): void {
  const [first] = aggregation.pipeline();
  if (aggregation.options.guard === false || !(first?.$match ?? first?.$sort)) return;
  const model = aggregation.model();
  inspect(model, guardOptionsOf(model.schema), () => leadingStagesOf(aggregation));
}

function tracedAggregate(this: AnyModel, ...args: unknown[]): object {
  const aggregation = callBaseStatic<object>(this, 'aggregate', ...args);
  if (queryLogFile()) aggregationTraces.set(aggregation, captureStack());
  return aggregation;
}

export const guardedQueries: Feature = {
  define(schema) {
    // A plain schema may have an `aggregate` of its own.
    if (!schema.statics.aggregate) addStatics(schema, { aggregate: tracedAggregate });
  },
  syncStatics: {
    checkQuery(filter?: Filter, options?: CheckQueryOptions) {
      const { minCoverage } = guardOptionsOf(this.schema);
      return checkQuery(this.schema, filter, { minCoverage, ...options });
    },
  },
  // A read by ids has its index.
  allowsShortcut: (model) => !queryLogFile() && !isLookDue(model),
  query: {
    // By the time a query runs, the code that made it is no longer on the stack.
    built(query) {
      if (queryLogFile() && !queryStateOf(query).trace)
        setQueryState(query, { trace: captureStack() });
    },
    send(query, next) {
      guardQuery(query);
      const looking = warnOfUnflaggedRows(query.model);
      return looking ? looking.then(next) : next();
    },
    openCursor: guardQuery,
    beforeAggregateHooks: guardAggregation,
  },
};

import type { PipelineStage } from 'mongoose';
import { narrow } from '../../../base/filters';
import { isList, textOf, type Row } from '../../../base/values';
import { castFilter, resolveSession } from '../../../mongoose/queries';
import type { AnyModel } from '../../../mongoose/types';
import { innermost, liveRows, queryTimeOf, specOf } from '../../../schema/fields';
import { readableRows, resolveReads, type Caller } from '../../../schema/rules';
import { Budget, explainLimit } from '../../bounds';
import { SCALAR_WRITERS } from '../../serialize';
import { unknownTimeZone } from '../days';
import { askerOf, conditionsOf, splitOptions } from '../input';
import { matchStages, resolveJoins, type ReadOptions } from '../joins';
import { readPaging } from '../paging';
import { explainShapeFailure, nearAsArea } from '../places';
import { modelsAlong, type Route } from '../route';
import { assertMeasured, measuringStages } from './bounds';
import { readSummary, type SummaryRequest } from './request';
import { groupStages } from './stages';

const UNKNOWN_TIME_ZONE = 40485;

/** A value as serialization would give it. */
function written(value: unknown, route: Route | undefined): unknown {
  if (value === undefined || value === null) return null;
  const node = route && innermost(route.node);
  if (!node || !('type' in node)) return value;
  return node.type === 'ObjectId'
    ? textOf(value)
    : SCALAR_WRITERS[node.type](value, { escapeHtml: false });
}

function toResult(row: Row, { groups, facts }: SummaryRequest, asObject: boolean): Row {
  const keys = groups.map(
    ({ field, route }, i) => [field, written((row._id as Row)[`g${i}`], route)] as const,
  );
  const values = facts.map(({ name, measure, route }, i) => {
    const isTotal = measure === 'sum' || measure === 'count';
    return [name, written(row[`f${i}`] ?? (isTotal ? 0 : null), route)];
  });
  return {
    group: asObject ? Object.fromEntries(keys) : (keys[0]?.[1] ?? null),
    facts: Object.fromEntries(values),
  };
}

async function run(
  model: AnyModel,
  input: Row,
  given: Row,
  asking: Caller | undefined,
  budget?: Budget,
): Promise<Row> {
  const spec = specOf(model.schema);
  const { groupBy, facts, ...rest } = input;
  const { options, filters } = splitOptions(spec, rest);
  const asker = askerOf(options, asking);
  const request = readSummary(model, groupBy, facts, options.sort, asker);
  const { skip, limit } = readPaging(spec, options);
  const { scope, conditions } = conditionsOf(model, filters, asker);

  const { collation } = spec.search;
  const read: ReadOptions = {
    ...(collation && { collation }),
    ...given,
    session: resolveSession(model, given),
  };
  const routes = [...request.groups, ...request.facts].map(({ route }) => route);
  const caller = await resolveReads([model, ...modelsAlong(routes)], asking, read);
  const base = castFilter(
    model,
    narrow({ ...liveRows(model.schema), ...scope }, readableRows(model, caller)),
  );
  const page = [
    { $sort: request.sort },
    { $skip: skip },
    ...(limit > 0 ? [{ $limit: limit }] : []),
  ];
  const joins = await resolveJoins(model, conditions, read, caller);
  const groups = [
    ...matchStages(base, { ...joins, filter: nearAsArea(joins.filter) }),
    ...groupStages(request, caller),
  ];
  // Through Mongoose for the application's hooks; the stages carry their own live scope.
  const aggregate = (...tail: Row[]): Promise<Row[]> =>
    model
      .aggregate<Row>([...groups, ...tail] as unknown as PipelineStage[], {
        ...read,
        withDeleted: true,
      })
      .catch((error: Error & { code?: number }) => {
        throw error.code === UNKNOWN_TIME_ZONE
          ? unknownTimeZone(/"(.*)"/.exec(error.message)?.[1])
          : explainShapeFailure(error, conditions);
      });
  // Each group carries the total, as a `$facet` could hold only 16 MB of them.
  const found = await aggregate(
    { $setWindowFields: { output: { total: { $count: {} } } } },
    ...page,
    ...(budget ? measuringStages(budget, request) : []),
  );
  if (budget) assertMeasured(budget, found, request);

  const isUngrouped = request.groups.length === 0;
  const isPastEnd = found.length === 0 && skip > 0 && !isUngrouped;
  const [counted] = isPastEnd ? await aggregate({ $count: 'total' }) : found;
  const rows = isUngrouped && skip === 0 ? [found[0] ?? {}] : found;
  return {
    data: rows.map((row) => toResult(row, request, isList(groupBy) && !isUngrouped)),
    meta: { total: isUngrouped ? 1 : (counted?.total ?? 0), skip, limit },
  };
}

async function runWithinBounds(
  model: AnyModel,
  input: Row,
  given: Row,
  caller: Caller,
): Promise<Row> {
  const budget = new Budget(specOf(model.schema).limits, caller);
  const maxTimeMS = given.maxTimeMS ?? queryTimeOf(model);
  try {
    const result = await run(model, input, { ...given, maxTimeMS }, caller, budget);
    budget.assertFits(result);
    return result;
  } catch (error) {
    throw explainLimit(error, model, maxTimeMS);
  }
}

/** A summary that has not run yet, so that a session or a time limit can be chained onto it as onto a query. */
export function summarize(model: AnyModel, input: Row, options: Row, caller?: Caller): unknown {
  const settings = { ...options };
  let result: Promise<Row> | undefined;
  const exec = (): Promise<Row> =>
    (result ??= caller?.isScoped
      ? runWithinBounds(model, input, settings, caller)
      : run(model, input, settings, caller));
  return {
    exec,
    then: (...args: Parameters<Promise<Row>['then']>) => exec().then(...args),
    catch: (...args: Parameters<Promise<Row>['catch']>) => exec().catch(...args),
    finally: (...args: Parameters<Promise<Row>['finally']>) => exec().finally(...args),
    session(session: unknown) {
      settings.session = session;
      return this;
    },
    maxTimeMS(time: unknown) {
      settings.maxTimeMS = time;
      return this;
    },
  };
}

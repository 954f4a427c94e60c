import type { Schema } from 'mongoose';
import { addIncludes, setDefaultIncludes } from '../include/queries';
import { rawCollection } from '../mongoose/collections';
import {
  aroundMethod,
  aroundOperations,
  castFilterOf,
  queryInternals,
  QuerySlot,
  resolveSession,
  runTasks,
  trustedFind,
} from '../mongoose/queries';
import { addSyncStatics } from '../mongoose/schemas';
import type { AnyModel, AnyQuery } from '../mongoose/types';
import { specOf, type ModelSpec } from '../spec/model-spec';
import { allOf, narrow, type Filter } from '../util/filters';
import { isList, toList, type Row } from '../util/values';
import { assertListFits, fieldsFilter } from './filter';
import { keywordFilter } from './keyword';
import { readPaging } from './paging';
import { searchPipeline } from './pipeline';
import { defaultSort, readSort, withTieBreak, type Sort } from './sort';

/** Keys that a search validation adds for the route's own use. */
const EXPORT_KEYS = ['format', 'filename'];

const isSearch = new QuerySlot<true>('search');
const totals = new WeakMap<AnyQuery, number>();

function idsFilter(spec: ModelSpec, ids: unknown): Filter | undefined {
  const list = toList(ids);
  assertListFits(spec, 'ids', list);
  return list.length > 0 ? { _id: { $in: list } } : undefined;
}

function searchRows(model: AnyModel, input: Row): AnyQuery {
  const spec = specOf(model.schema);
  const { skip, limit, sort, ids, keyword, include, deleted, ...fields } = input;
  for (const key of EXPORT_KEYS) if (!spec.root.fields.has(key)) delete fields[key];

  // All under `$and`: Mongoose merges a chained `$or` into one that is there, which would widen it.
  const conditions = allOf(
    fieldsFilter(spec, fields),
    idsFilter(spec, ids),
    keywordFilter(spec, keyword),
  );
  const filter = narrow(fieldsFilter(spec, { deleted }), conditions);
  const query = trustedFind(model, filter, { ...readPaging(spec, input) });
  const order = readSort(spec, sort);
  if (order) query.sort(order);
  setDefaultIncludes(query, spec.include.default);
  return isSearch.set(addIncludes(query, include), true);
}

/** Counts with the filter that the `find` hooks have left, so that the total agrees with the rows. */
function countRows(query: AnyQuery): Promise<number> {
  const filter = castFilterOf(query);
  const { skip, limit, sort, projection, batchSize, ...options } =
    queryInternals(query)._optionsForExec();
  return rawCollection(query.model).countDocuments(filter, options);
}

export function applySearch(schema: Schema): void {
  addSyncStatics(schema, {
    search(input?: Row | Row[] | null, options: Row = {}) {
      return isList(input) ? searchPipeline(this, input, options) : searchRows(this, input ?? {});
    },
  });

  for (const method of ['exec', 'cursor']) {
    aroundMethod(schema, method, (query, next) => {
      if (!isSearch.get(query) || query.op !== 'find') return next();
      // Settled last, so that a chained `sort()` comes before the tie-break.
      const chosen = query.options.sort as Sort | undefined;
      const isChosen = chosen && Object.keys(chosen).length > 0;
      query.options.sort = withTieBreak(
        isChosen ? chosen : defaultSort(specOf(query.model.schema)),
      );
      if (method === 'cursor' || query.options.explain) return next();
      return (next() as Promise<unknown>).then((data) => {
        const { skip = 0, limit = 0 } = query.options;
        return { data, meta: { total: totals.get(query) ?? 0, skip, limit } };
      });
    });
  }

  aroundOperations(schema, ['find'], async (query, next) => {
    if (!isSearch.get(query) || query.options.explain) return next();
    const count = async (): Promise<unknown> => totals.set(query, await countRows(query));
    const [rows] = await runTasks(resolveSession(query.model, query.options), [next, count]);
    return rows;
  });
}

// Fetches one page and its total: by `find` where that can do it, and else by an aggregation.
import unset from 'lodash/unset';
import { QueryError } from '../../base/errors';
import { allOf, type Filter } from '../../base/filters';
import { isWithin, valueAt } from '../../base/paths';
import type { Row } from '../../base/values';
import { aggregateRows, countRows, rawCollection } from '../../mongoose/collections';
import type { AnyModel } from '../../mongoose/types';
import type { Caller } from '../../schema/rules';
import { readCounted, type Cursor, type RowCounter } from '../bounds';
import {
  afterCursor,
  computedKeyStages,
  decodeCursor,
  encodeCursor,
  sortsByScalars,
  tiedIds,
  type Position,
} from './cursor';
import { matchStages, resolveJoins, type ReadOptions, type Resolved } from './joins';
import { searchesText } from './keyword';
import { byIds, DISTANCE, onceIndexed, startingNear, upToRow } from './nearest';
import { areaAround, explainShapeFailure, nearAsArea, takeNear, type Near } from './places';
import { crossesReference, crossSortStages, type Sort } from './sort';

/** What a search asks for beyond a `find`. */
export interface PageRequest {
  /** The conditions, if they cross references; they are then not in the query's filter. */
  joined?: Filter;
  /** Undefined for paging by `skip`. */
  cursor?: unknown;
  withTotal: boolean;
  hasKeyword: boolean;
  caller?: Caller;
}

interface FindOptions extends ReadOptions {
  sort: Sort;
  skip?: number;
  limit?: number;
  projection?: Row;
}

interface RowCursor {
  toArray(): Promise<Row[]>;
  explain(verbosity: never): Promise<unknown>;
}

/** What the rows and the total both match. */
interface Matching {
  filter: Filter;
  joins: Resolved;
  near?: Near;
}

const NO_JOINS: Resolved = { filter: {}, stages: [] };

/** Only the server can tell, since it depends on what the rows hold. */
function explainSortFailure(error: Error, sort: Sort): never {
  if (!error.message.includes('parallel arrays')) throw error;
  const fields = Object.keys(sort).filter((field) => field !== '_id');
  throw new QueryError(
    `Cannot sort by more than one array, as in "${fields.join('", "')}". Leave out all but one.`,
  );
}

/** Widens a projection to some paths, and says which must be taken out of the rows again. */
function widen(
  projection: Row | undefined,
  paths: string[],
): { projection?: Row; extra: string[] } {
  if (!projection) return { extra: [] };
  const keys = Object.keys(projection);
  const excluded = keys.filter(
    (key) => !projection[key] && paths.some((path) => isWithin(path, key)),
  );
  const isInclusive = keys.some((key) => projection[key]);
  const missing = isInclusive
    ? paths.filter((path) => path !== '_id' && !keys.some((key) => isWithin(path, key)))
    : [];
  const kept = Object.entries(projection).filter(([key]) => !excluded.includes(key));
  const widened = Object.fromEntries([...kept, ...missing.map((path) => [path, 1])]) as Row;
  return {
    projection: Object.keys(widened).length > 0 ? widened : undefined,
    extra: [...excluded, ...missing],
  };
}

/** One execution of a search. It stands in for the collection, so Mongoose does the rest as for any find. */
export class Page {
  total: Promise<number> | undefined;
  hasMore = false;
  next: string | null = null;
  private after: Position | undefined;

  constructor(
    private readonly model: AnyModel,
    private readonly request: PageRequest,
    private readonly countRow: RowCounter | undefined,
  ) {}

  private async matching(given: Filter, options: ReadOptions): Promise<Matching> {
    const { model, request } = this;
    const resolved = request.joined
      ? await resolveJoins(model, request.joined, options, request.caller)
      : NO_JOINS;
    const own = takeNear(given);
    const joined = own.near ? { filter: nearAsArea(resolved.filter) } : takeNear(resolved.filter);
    const { filter, near = joined.near } = own;
    const joins = { ...resolved, filter: joined.filter };
    if (!near || !searchesText(allOf(filter, joins.filter))) return { filter, joins, near };
    const stages = matchStages(allOf(filter, areaAround(near)), joins);
    return { filter: await byIds(model, stages, options), joins: NO_JOINS, near };
  }

  private async count({ filter, joins, near }: Matching, options: ReadOptions): Promise<number> {
    const { model } = this;
    if (joins.stages.length === 0 && !near)
      return countRows(model, allOf(filter, joins.filter), options);
    const pipeline = [...startingNear(near, matchStages(filter, joins)), { $count: 'total' }];
    const read = (): Promise<Row[]> => aggregateRows(model, pipeline, options);
    const [row] = await (near ? onceIndexed(model, options.session, read) : read());
    return (row?.total as number | undefined) ?? 0;
  }

  /** Opens the rows. `keyPaths` are where they hold their sort values, and `scratch` what to take out. */
  private async open(
    { filter, joins, near }: Matching,
    options: FindOptions,
  ): Promise<{ rows: RowCursor; keyPaths: string[]; scratch: string[] }> {
    const { model, request } = this;
    const { sort, skip, limit, projection: asked, ...others } = options;
    const byCursor = request.cursor !== undefined;
    const isCrossed = crossesReference(model, sort);
    if (
      byCursor &&
      (isCrossed ||
        Object.entries(sort).some(
          ([field, order]) => field === '$natural' || typeof order !== 'number',
        ))
    ) {
      throw new QueryError('A "cursor" needs a sort by fields of the model itself.');
    }
    const after = (this.after = request.cursor
      ? decodeCursor(model, sort, request.cursor)
      : undefined);
    const isComputed = byCursor && !sortsByScalars(model, sort);
    const helpers = Object.keys(sort).map((_field, i) => `_sort${i}`);
    const keyPaths = !byCursor ? [] : isComputed ? helpers : Object.keys(sort);
    const { projection, extra } = widen(asked, keyPaths);
    const base = after && !isComputed ? afterCursor(filter, sort, after) : filter;
    const window = { skip: after ? 0 : skip, limit };

    if (joins.stages.length === 0 && !near && !isCrossed && !isComputed) {
      // One batch: by default the server sends 101 rows, and the rest on a second request.
      const found = await rawCollection(model).find(allOf(base, joins.filter), {
        batchSize: limit || undefined,
        ...others,
        ...window,
        sort,
        projection,
      });
      const rows: RowCursor = {
        toArray: () => readCounted(found, this.countRow),
        explain: (verbosity) => found.explain(verbosity),
      };
      return { rows, keyPaths, scratch: extra };
    }
    const late = isComputed
      ? computedKeyStages(sort, after)
      : isCrossed
        ? await crossSortStages(model, sort, request.caller, others)
        : [];
    const isEndless = near && near.maxDistance === undefined && DISTANCE in sort && !after && limit;
    const reach = isEndless
      ? await upToRow(model, near, matchStages(base, joins), (skip ?? 0) + limit, others)
      : near;
    const sorting = late.length > 0 || sort.$natural ? [] : [{ $sort: sort }];
    const pipeline = [
      ...startingNear(reach, matchStages(base, joins, sorting)),
      ...late,
      ...(window.skip ? [{ $skip: window.skip }] : []),
      ...(limit ? [{ $limit: limit }] : []),
      ...(projection ? [{ $project: projection }] : []),
    ];
    const open = (): Promise<Cursor> => rawCollection(model).aggregate(pipeline, others);
    const read = async (): Promise<Row[]> => readCounted(await open(), this.countRow);
    const rows: RowCursor = {
      toArray: near ? () => onceIndexed(model, others.session, read) : read,
      explain: async (verbosity) => (await open()).explain(verbosity),
    };
    return { rows, keyPaths, scratch: [...extra, ...helpers, DISTANCE] };
  }

  /** Takes the place of the collection's `find`, with the filter that hooks and casting have left. */
  async find(filter: Filter, options: FindOptions): Promise<RowCursor> {
    const { model, request } = this;
    const { sort, skip, limit = 0, projection, batchSize, explain, ...shared } = options;
    const { hint, ...forTargets } = shared;
    const explainFailure = (error: Error): never =>
      explainSortFailure(explainShapeFailure(error, allOf(filter, request.joined)), sort);
    const matching = await this.matching(filter, forTargets).catch(explainFailure);
    const looksAhead = limit > 0 && (request.cursor !== undefined || !request.withTotal);
    const { explain: _explain, ...forRows } = options;
    const { rows, keyPaths, scratch } = await this.open(matching, {
      ...forRows,
      limit: looksAhead ? limit + 1 : limit,
    }).catch(explainFailure);

    const toArray = async (): Promise<Row[]> => {
      const fetching = rows.toArray().catch(explainFailure);
      if (options.session) await fetching;
      if (request.withTotal) {
        // It runs while the rows are hydrated and their includes load, unless they share a session.
        this.total = this.count(matching, shared);
        await (options.session ? this.total : void this.total.catch(() => {}));
      }
      const page = await fetching;
      this.hasMore = looksAhead && page.length > limit;
      if (this.hasMore) page.pop();
      if (this.hasMore && keyPaths.length > 0) {
        const ids = [...(this.after?.tied ?? []), ...page.map(({ _id }) => _id)];
        this.next = encodeCursor(model, sort, {
          values: keyPaths.map((path) => valueAt(page.at(-1), path.split('.'))),
          tied: tiedIds(ids, options.collation),
        });
      }
      for (const path of scratch) for (const row of page) unset(row, path.split('.'));
      return page;
    };
    return { toArray, explain: (verbosity) => rows.explain(verbosity) };
  }
}

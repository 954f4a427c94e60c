import { setImmediate } from 'node:timers/promises';
import mongoose, { type PopulateOptions } from 'mongoose';
import type { Filter } from '../base/filters';
import type { Row } from '../base/values';
import type { AnyModel, AnyQuery, Hooks, Session } from './types';

/** The methods in which a query meets the driver: after its `pre` hooks, before its `post` hooks. */
export const QUERY_STEPS = {
  find: '_find',
  findOne: '_findOne',
  countDocuments: '_countDocuments',
  distinct: '__distinct',
  updateOne: '_updateOne',
  updateMany: '_updateMany',
  replaceOne: '_replaceOne',
  findOneAndUpdate: '_findOneAndUpdate',
  findOneAndReplace: '_findOneAndReplace',
  findOneAndDelete: '_findOneAndDelete',
  deleteOne: '_deleteOne',
  deleteMany: '_deleteMany',
} as const;

export type Operation = keyof typeof QUERY_STEPS;

export const OPERATIONS = Object.keys(QUERY_STEPS) as Operation[];
export const WRITE_OPERATIONS = OPERATIONS.filter((name) => /update|replace|delete/i.test(name));

interface QueryInternals {
  _mongooseOptions: Row;
  _fields?: Row;
  _transforms: unknown[];
  _distinct?: string;
  _queryMiddleware: Pick<Hooks, 'execPre' | 'execPost'>;
  mongooseCollection: unknown;
  _castConditions(): void;
  _optionsForExec(): Row;
  _completeMany(rows: Row[], ...options: unknown[]): Promise<unknown[]>;
}

export const queryInternals = (query: AnyQuery): QueryInternals =>
  query as unknown as QueryInternals;

export function findQuery(model: AnyModel, ...args: unknown[]): AnyQuery {
  return modelQuery(model, 'find', ...args);
}

/** Has `convert` make the result of a `findOne`, from its plain row and what it was asked to populate. */
export function readRowInto(
  query: AnyQuery,
  convert: (row: Row, populations: PopulateOptions[]) => Promise<unknown>,
): void {
  const steps = query as unknown as Record<typeof QUERY_STEPS.findOne, () => Promise<Row | null>>;
  const findOne = steps._findOne.bind(query);
  steps._findOne = async () => {
    const options = queryInternals(query)._mongooseOptions;
    const populations = Object.values((options.populate ?? {}) as Record<string, PopulateOptions>);
    Object.assign(options, { lean: true, populate: undefined });
    const row = await findOne();
    options.lean = false;
    return row && ((await convert(row, populations)) as Row);
  };
}

const ROWS_PER_SLICE = 1000;

/** Lets other work run while a `find` makes its documents. */
export function hydrateInSlices(query: AnyQuery): void {
  const internals = queryInternals(query);
  const hydrate = internals._completeMany.bind(query);
  internals._completeMany = async (rows, ...options) => {
    const docs = await hydrate(rows.slice(0, ROWS_PER_SLICE), ...options);
    for (let start = ROWS_PER_SLICE; start < rows.length; start += ROWS_PER_SLICE) {
      await setImmediate();
      docs.push(...(await hydrate(rows.slice(start, start + ROWS_PER_SLICE), ...options)));
    }
    return docs;
  };
}

/** Calls a static that returns a query. */
export function modelQuery(model: AnyModel, name: string, ...args: unknown[]): AnyQuery {
  const method = (model as unknown as Row)[name] as (...args: unknown[]) => AnyQuery;
  return method.apply(model, args);
}

/** The query's filter as the driver will get it. */
export function castFilterOf(query: AnyQuery): Filter {
  queryInternals(query)._castConditions();
  const error = query.error();
  if (error) throw error;
  return query.getFilter();
}

export function castFilter(model: AnyModel, filter: Filter): Filter {
  // The query holds a copy, which Mongoose makes without the marks of trust.
  const query = findQuery(model, filter);
  trustDeeply(query.getFilter());
  return castFilterOf(query);
}

/** The projection that a query has been given so far. */
export const fieldsOfQuery = (query: AnyQuery): Row => queryInternals(query)._fields ?? {};

export const distinctPathOf = (query: AnyQuery): string => String(queryInternals(query)._distinct);

/** What the query does with its result, such as `orFail`, in order. */
export const transformsOf = (query: AnyQuery): unknown[] => queryInternals(query)._transforms;

export const cloneOf = (query: AnyQuery): AnyQuery => query.clone() as unknown as AnyQuery;

export function isLean(query: AnyQuery): boolean {
  return !!queryInternals(query)._mongooseOptions.lean;
}

/** The session that was named, even as null, or else Mongoose's ambient one. */
export function resolveSession(model: AnyModel, options: { session?: unknown } = {}): Session {
  if (options.session !== undefined) return (options.session ?? undefined) as Session;
  const { transactionAsyncLocalStorage: storage } = model.db.base as {
    transactionAsyncLocalStorage?: { getStore(): { session?: Session } | undefined };
  };
  return storage?.getStore()?.session;
}

/** Runs tasks together, or one at a time on a session, which allows no more. */
export async function runTasks<Result>(
  session: Session,
  tasks: (() => Promise<Result>)[],
): Promise<Result[]> {
  if (!session) return Promise.all(tasks.map((task) => task()));
  const results: Result[] = [];
  for (const task of tasks) results.push(await task());
  return results;
}

const [TRUSTED] = Object.getOwnPropertySymbols(mongoose.trusted({})) as [symbol];

/** Lets the operators of a filter that we made pass Mongoose's `sanitizeFilter`. */
export function trustDeeply<Value extends Row>(filter: Value): Value {
  for (const condition of Object.values(filter)) {
    if (Array.isArray(condition)) condition.forEach((part: Row) => part && trustDeeply(part));
    else if (condition?.constructor === Object && Object.isExtensible(condition)) {
      Object.defineProperty(condition, TRUSTED, { value: true, configurable: true });
    }
  }
  return filter;
}

/** A find whose filter we made, with operators. */
export function trustedFind(model: AnyModel, filter: Filter, options: Row = {}): AnyQuery {
  const query = findQuery(model, {}, null, options);
  query.setQuery({ ...query.getFilter(), ...trustDeeply(filter) });
  return query;
}

import type { mongo } from 'mongoose';
import type { Filter } from '../base/filters';
import type { Row } from '../base/values';
import { queryInternals } from './queries';
import type { AnyModel, AnyQuery, Session } from './types';

type Collection = mongo.Collection<Row>;
type Updater<Result> = (filter: Row, update: Row | Row[], options?: Row) => Promise<Result>;

/** Mongoose's wrapper queues calls until it is connected, and then answers with promises. */
export type BufferedCollection = Pick<
  Collection,
  'count' | 'countDocuments' | 'deleteMany' | 'deleteOne' | 'findOne' | 'indexes'
> & {
  find(filter: Row, options?: Row): Promise<mongo.FindCursor<Row>>;
  aggregate(pipeline: Row[], options?: Row): Promise<mongo.AggregationCursor<Row>>;
  insertOne(row: Row, options?: Row): Promise<mongo.InsertOneResult>;
  bulkWrite(operations: Row[], options?: Row): Promise<mongo.BulkWriteResult>;
  updateOne: Updater<mongo.UpdateResult>;
  updateMany: Updater<mongo.UpdateResult>;
  findOneAndUpdate: Updater<Row | null>;
};

/** The model's collection with no feature in between: no live scope, no casting, no hooks. */
export function rawCollection(model: AnyModel): BufferedCollection {
  return model.collection as unknown as BufferedCollection;
}

export async function findRows(model: AnyModel, filter: Row, options: Row = {}): Promise<Row[]> {
  return (await rawCollection(model).find(filter, options)).toArray();
}

/**
 * The `count` command is quicker than an aggregation. A transaction refuses it, the driver sends
 * no `comment` with it, and with no filter it answers from statistics that may be off.
 */
export function countRows(model: AnyModel, filter: Row, options: Row): Promise<number> {
  const isQuick =
    !options.session && options.comment === undefined && Object.keys(filter).length > 0;
  return rawCollection(model)[isQuick ? 'count' : 'countDocuments'](filter, options);
}

export async function aggregateRows(
  model: AnyModel,
  pipeline: Row[],
  options: Row = {},
): Promise<Row[]> {
  return (await rawCollection(model).aggregate(pipeline, options)).toArray();
}

/** Reads a cursor in batches, so that memory stays flat. */
export async function* inBatches(cursor: AsyncIterable<Row>, size: number): AsyncGenerator<Row[]> {
  let batch: Row[] = [];
  for await (const row of cursor) {
    if (batch.push(row) < size) continue;
    yield batch;
    batch = [];
  }
  if (batch.length > 0) yield batch;
}

/** The options of a read that a write depends on, which a secondary's stale rows would mislead. */
export const fromPrimary = (session: Session): Row => ({ session, readPreference: 'primary' });

/** Round trips grow with batches of this size, and memory stays at one. */
export const ROWS_PER_BATCH = 5000;

/** The rows that match, from the primary, a batch at a time. */
export async function* findInBatches(
  model: AnyModel,
  filter: Row,
  { batchSize = ROWS_PER_BATCH, ...options }: Row & { batchSize?: number },
): AsyncGenerator<Row[]> {
  const read = { ...options, readPreference: 'primary', batchSize };
  yield* inBatches(await rawCollection(model).find(filter, read), batchSize);
}

/** A collection that answers with `methods` where it has them, and else as `collection` does. */
export function overlay(collection: unknown, methods: object): unknown {
  return Object.assign(Object.create(collection as object) as object, methods);
}

/** The key under which a model's documents find the collection that they are saved to. */
export const saveTargetOf = (prototype: object): symbol | undefined =>
  Object.getOwnPropertySymbols(prototype).find(
    (symbol) => symbol.description === 'mongoose#Model#collection',
  );

/** Sends the model's saves, inserts and bulk writes to `collection`. `Model.collection` stays raw. */
export function redirectWrites(model: AnyModel, collection: unknown): void {
  const prototype = model.prototype as Record<symbol, unknown>;
  prototype[saveTargetOf(prototype) as symbol] = model.$__collection = collection;
}

/** Where Mongoose sends the model's writes. */
export const writeTargetOf = (model: AnyModel): BufferedCollection =>
  model.$__collection as BufferedCollection;

/** Gives a query the collection that it writes to. Of several features, the outermost decides. */
export function sendWritesTo(query: AnyQuery, collection: unknown): void {
  const internals = queryInternals(query);
  if (
    [query.model.collection, writeTargetOf(query.model)].includes(
      internals.mongooseCollection as never,
    )
  )
    internals.mongooseCollection = collection;
}

/** Has `find` fetch a query's rows, with the filter that hooks and casting have left. */
export function findRowsWith(
  query: AnyQuery,
  find: (filter: Filter, options: never) => unknown,
): void {
  const internals = queryInternals(query);
  internals.mongooseCollection = overlay(internals.mongooseCollection, { find });
}

/** The same for the row of a `findOne`. */
export function findRowWith(
  query: AnyQuery,
  findOne: (filter: Filter, options: Row) => Promise<unknown>,
): void {
  const internals = queryInternals(query);
  internals.mongooseCollection = overlay(internals.mongooseCollection, { findOne });
}

/** `bulkSave` goes through `bulkWrite`, with these options. */
export const isBulkSave = (options: Row | undefined): boolean => !!options?._skipCastBulkWrite;

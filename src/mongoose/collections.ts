import type { mongo } from 'mongoose';
import { ImplementationError } from '../base/errors';
import type { Row } from '../base/values';
import type { AnyModel, Session } from './types';

type Collection = mongo.Collection<Row>;
type Updater<Result> = (filter: Row, update: Row | Row[], options?: Row) => Promise<Result>;

/** Mongoose's wrapper queues calls until it is connected, and then answers with promises. */
export type BufferedCollection = Pick<
  Collection,
  'countDocuments' | 'deleteMany' | 'deleteOne' | 'findOne' | 'indexes'
> & {
  find(filter: Row, options?: Row): Promise<mongo.FindCursor<Row>>;
  aggregate(pipeline: Row[], options?: Row): Promise<mongo.AggregationCursor<Row>>;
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

/** Sends the model's saves, inserts and bulk writes to `collection`. `Model.collection` stays raw. */
export function redirectWrites(model: AnyModel, collection: unknown): void {
  const prototype = model.prototype as Record<symbol, unknown>;
  const saveTarget = Object.getOwnPropertySymbols(prototype).find(
    (symbol) => symbol.description === 'mongoose#Model#collection',
  );
  if (!saveTarget) {
    throw new ImplementationError(`modeldef does not know Mongoose ${model.base.version}.`);
  }
  prototype[saveTarget] = collection;
  Object.assign(model, { $__collection: collection });
}

import { ImplementationError } from '../../base/errors';
import type { Filter } from '../../base/filters';
import type { Row } from '../../base/values';
import { findInBatches, rawCollection } from '../../mongoose/collections';
import { ownRowsOf } from '../../mongoose/discriminators';
import { resolveSession } from '../../mongoose/queries';
import type { AnyModel, Session, SessionOptions } from '../../mongoose/types';
import { isDeletedRow, undeletedRows } from '../../schema/fields';
import { derivedFieldsOf, lacks, type DerivedField } from './derived';
import { findCorrections, readOptionsFor, refreshRows, type NeedsLook } from './refresh';

export interface CacheSyncResult {
  /** The rows that were looked at. */
  matchedCount: number;
  /** The rows that were written. */
  modifiedCount: number;
}

/**
 * The options of `Model.syncCacheFields`.
 *
 * @example
 * await Product.syncCacheFields({ onProgress: ({ matchedCount, total }) => bar.update(matchedCount / total) });
 */
export interface CacheSyncOptions extends SessionOptions {
  /** Takes every snapshot again, too. */
  force?: boolean;
  /** Rows per read and write; 1,000 by default. */
  batchSize?: number;
  /** Called, and awaited, after each batch. `total` is the number of rows at the start. */
  onProgress?: (progress: CacheSyncResult & { total: number }) => unknown;
  /** Stops the job before its next batch. It then rejects with the signal's reason. */
  signal?: AbortSignal;
}

export const hasDerivedFields = (model: AnyModel): boolean => derivedFieldsOf(model).length > 0;

const restsInDeletedRows = ({ isRemote, sync, isReadByRule }: DerivedField): boolean =>
  isRemote && !(sync && isReadByRule);

/** Deleted rows can be searched, so their words count. Copies that no rule reads are made fresh on restore. */
function rowsToCheck(model: AnyModel): Filter {
  const hasOnlyCopies = derivedFieldsOf(model).every(restsInDeletedRows);
  return { ...ownRowsOf(model), ...(hasOnlyCopies && undeletedRows(model.schema)) };
}

const lookFor =
  ({ schema }: AnyModel, force: boolean): NeedsLook =>
  (field, row) =>
    !(restsInDeletedRows(field) && isDeletedRow(schema, row)) &&
    (force || field.sync || lacks(row, field));

async function* batchesOf(
  model: AnyModel,
  { batchSize = 1000, signal }: CacheSyncOptions,
  session: Session,
): AsyncGenerator<Row[]> {
  if (!Number.isInteger(batchSize) || batchSize < 1)
    throw new ImplementationError('"batchSize" must be a whole number, 1 or more.');
  signal?.throwIfAborted();
  const options = { ...readOptionsFor(model), session, batchSize };
  for await (const rows of findInBatches(model, rowsToCheck(model), options)) {
    signal?.throwIfAborted();
    yield rows;
  }
}

export async function syncCacheFields(
  this: AnyModel,
  options: CacheSyncOptions = {},
): Promise<CacheSyncResult> {
  if (!hasDerivedFields(this)) {
    throw new ImplementationError(
      `No cached fields to sync. ${this.modelName} has neither "cache" nor prefix keywords.`,
    );
  }
  const { force = false, onProgress } = options;
  const session = resolveSession(this, options);
  const total = onProgress
    ? await rawCollection(this).countDocuments(rowsToCheck(this), { session })
    : 0;
  const result = { matchedCount: 0, modifiedCount: 0 };
  for await (const rows of batchesOf(this, options, session)) {
    result.matchedCount += rows.length;
    result.modifiedCount += await refreshRows(this, rows, lookFor(this, force), session);
    await onProgress?.({ ...result, total });
  }
  return result;
}

export interface StaleCopies {
  /** The rows that were looked at. */
  matchedCount: number;
  /** The rows that `syncCacheFields` would write. */
  staleCount: number;
  /** Those rows, counted by each field that is out of date in them. */
  fields: Record<string, number>;
}

/** Streams through a model as `syncCacheFields` does, and writes nothing. */
export async function countStaleCopies(
  model: AnyModel,
  options: Omit<CacheSyncOptions, 'onProgress'> = {},
): Promise<StaleCopies> {
  const counts: StaleCopies = { matchedCount: 0, staleCount: 0, fields: {} };
  if (!hasDerivedFields(model)) return counts;
  const session = resolveSession(model, options);
  for await (const rows of batchesOf(model, options, session)) {
    const corrections = await findCorrections(
      model,
      rows,
      lookFor(model, !!options.force),
      session,
    );
    counts.matchedCount += rows.length;
    counts.staleCount += corrections.length;
    for (const { name } of corrections.flatMap(({ changes }) => [...changes.keys()]))
      counts.fields[name] = (counts.fields[name] ?? 0) + 1;
  }
  return counts;
}

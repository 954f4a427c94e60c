import type { Row } from '../../base/values';
import type { Batch, TargetedWrite } from './write';

/** What a driver call did, whichever of the driver's shapes it answered in. */
export interface Outcome {
  /** The answer for the caller. */
  result: unknown;
  /** How many existing rows it found; undefined when the server did not say. */
  matched?: number;
  /** True only where the server says that every row is as it was. */
  changedNothing: boolean;
  upsertedIds: unknown[];
  /** The row that a `findOneAnd…` returned. */
  row?: Row;
}

interface Counts {
  acknowledged?: boolean;
  insertedCount?: number;
  matchedCount?: number;
  modifiedCount?: number;
  deletedCount?: number;
  upsertedId?: unknown;
  upsertedIds?: Row;
}

interface ModifyResult {
  value: Row | null;
  lastErrorObject?: { n?: number; upserted?: unknown };
}

export function outcomeOfCounts(result: unknown): Outcome {
  const counts = (result ?? { acknowledged: false }) as Counts;
  if (counts.acknowledged === false) return { result, changedNothing: false, upsertedIds: [] };
  const { insertedCount = 0, matchedCount = 0, modifiedCount = 0, deletedCount = 0 } = counts;
  const upsertedIds = [counts.upsertedId ?? [], Object.values(counts.upsertedIds ?? {})].flat();
  const written = insertedCount + modifiedCount + deletedCount + upsertedIds.length;
  return {
    result,
    upsertedIds,
    matched: matchedCount + deletedCount,
    changedNothing: written === 0 && !('insertedId' in counts),
  };
}

/** Without its metadata, the answer to an upsert does not say which row it made. */
async function sendFindAndModify(
  write: TargetedWrite,
  next: () => Promise<unknown>,
): Promise<Outcome> {
  const { options } = write;
  write.options = { ...options, includeResultMetadata: true };
  const answer = (await next().finally(() => (write.options = options))) as ModifyResult;
  const { n: reached = 0, upserted } = answer.lastErrorObject ?? {};
  const upsertedIds = upserted === undefined ? [] : [upserted];
  return {
    result: options.includeResultMetadata ? answer : answer.value,
    row: answer.value ?? undefined,
    matched: reached - upsertedIds.length,
    changedNothing: reached === 0,
    upsertedIds,
  };
}

export async function sendForOutcome(batch: Batch, next: () => Promise<unknown>): Promise<Outcome> {
  return batch.method?.startsWith('findOneAnd')
    ? sendFindAndModify(batch.writes[0] as TargetedWrite, next)
    : outcomeOfCounts(await next());
}

// Sends one bulk write as several calls, and answers as the driver would have for a single one.
import type { Row } from '../../base/values';

const COUNTS = [
  'insertedCount',
  'matchedCount',
  'modifiedCount',
  'deletedCount',
  'upsertedCount',
] as const;
const ID_MAPS = ['insertedIds', 'upsertedIds'] as const;

export type BulkTotals = Record<(typeof COUNTS)[number], number> &
  Record<(typeof ID_MAPS)[number], Row>;

export type BulkFailure = Error & {
  result?: Partial<BulkTotals>;
  writeErrors?: { err: { index: number } }[];
};

export interface WriteRun {
  /** Where its writes stand in the whole. */
  positions: number[];
  send(): Promise<unknown>;
  /** Set where deletes are sent as updates. */
  deletes?: boolean;
}

function addUp(
  totals: BulkTotals,
  result: Partial<BulkTotals>,
  { positions, deletes }: WriteRun,
): void {
  if (deletes) totals.deletedCount += result.modifiedCount ?? 0;
  else for (const count of COUNTS) totals[count] += result[count] ?? 0;
  for (const ids of ID_MAPS) {
    for (const [index, id] of Object.entries(result[ids] ?? {})) {
      totals[ids][positions[Number(index)] as number] = id;
    }
  }
}

export async function sendInRuns(
  runs: Iterable<WriteRun> | AsyncIterable<WriteRun>,
  ordered: boolean,
): Promise<unknown> {
  const totals = {
    ...Object.fromEntries(COUNTS.map((count) => [count, 0])),
    insertedIds: {},
    upsertedIds: {},
  } as BulkTotals;
  let result: Partial<BulkTotals> = {};
  let failure: BulkFailure | undefined;

  for await (const run of runs) {
    result = (await run.send().catch((error: BulkFailure) => {
      if (!error.result || !error.writeErrors) throw error;
      for (const { err } of error.writeErrors) err.index = run.positions[err.index] as number;
      if (failure) failure.writeErrors?.push(...error.writeErrors);
      failure ??= error;
      return error.result;
    })) as Partial<BulkTotals>;
    addUp(totals, result, run);
    if (failure && ordered) break;
  }
  Object.assign(failure?.result ?? result, totals);
  if (failure) throw failure;
  return result;
}

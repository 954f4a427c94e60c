// Our own writes pass the gateway too: that is how a change reaches caches of caches.
import type { Filter } from '../../base/filters';
import type { Row } from '../../base/values';
import type { AnyModel, Session } from '../../mongoose/types';
import { writeGateway } from '../../mongoose/writes/gateway';
import type { Batch, Update } from '../../mongoose/writes/write';

/**
 * A writer reads its sources again after it has written, and goes on until they have stayed the
 * same, so the last write to a copy is of the last value. This bounds a source that never rests.
 */
export const MAX_ROUNDS = 25;

/** A collection's own collation might take a change of case for no change. */
export const EXACTLY = { locale: 'simple' };

export interface CopyWrite {
  filter: Filter;
  update: Update;
}

const settled = new WeakSet<Row>();

/** Whether the batch is ours, and leaves every derived field of its rows up to date. */
export const isSettled = ({ options }: Batch): boolean => settled.has(options);

export async function writeCopies(
  model: AnyModel,
  writes: CopyWrite[],
  { session, settles }: { session: Session; settles: boolean },
): Promise<{ matchedCount: number; modifiedCount: number }> {
  const options = { session, ordered: false };
  if (settles) settled.add(options);
  const operations = writes.map((write) => ({ updateMany: { ...write, collation: EXACTLY } }));
  return writeGateway(model).bulkWrite(operations, options);
}

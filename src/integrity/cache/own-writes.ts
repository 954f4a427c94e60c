// Our own writes pass the gateway too: that is how a change reaches caches of caches.
import type { Filter } from '../../base/filters';
import type { AnyModel, Session } from '../../mongoose/types';
import { writeGateway } from '../../mongoose/writes/gateway';
import type { Update } from '../../mongoose/writes/write';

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

export async function writeCopies(
  model: AnyModel,
  writes: CopyWrite[],
  { session, settles }: { session: Session; settles: boolean },
): Promise<{ matchedCount: number; modifiedCount: number }> {
  const options = { session, ordered: false };

  const operations = writes.map((write) => ({ updateMany: { ...write, collation: EXACTLY } }));
  return writeGateway(model, settles ? 'cache' : 'application').bulkWrite(operations, options);
}

// The indexes that the server has.
import type { Row } from '../../base/values';
import { rawCollection } from '../../mongoose/collections';
import type { AnyModel } from '../../mongoose/types';
import { describeListed, type IndexDescription } from './description';

const NO_SUCH_COLLECTION = 26;

function noneWithoutCollection(error: Error & { code?: number }): Row[] {
  if (error.code === NO_SUCH_COLLECTION) return [];
  throw error;
}

/** Those that are still being built too. */
export async function existingIndexes(model: AnyModel): Promise<IndexDescription[]> {
  const listed = await rawCollection(model).indexes().catch(noneWithoutCollection);
  return listed.map(describeListed);
}

export async function finishedIndexes(model: AnyModel): Promise<IndexDescription[]> {
  // Through the collection first, which waits for the connection as long as any command would.
  if (!model.db.db) await existingIndexes(model);
  const command = { listIndexes: model.collection.collectionName, includeBuildUUIDs: true };
  const listed = await model.db.db
    ?.command(command)
    .then((reply) => (reply.cursor as { firstBatch: Row[] }).firstBatch, noneWithoutCollection);
  // With `includeBuildUUIDs`, an index that is still being built has no `key` at its top level.
  return (listed ?? []).filter(({ key }) => key).map(describeListed);
}

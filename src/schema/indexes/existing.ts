// The indexes that the server has.
import type { mongo } from 'mongoose';
import type { Row } from '../../base/values';
import { rawCollection } from '../../mongoose/collections';
import type { AnyModel } from '../../mongoose/types';
import { isSameCollation } from '../filters';
import { describeListed, type IndexDescription } from './description';

const BAD_VALUE = 2;
const NO_SUCH_COLLECTION = 26;

function noneWithoutCollection(error: Error & { code?: number }): Row[] {
  if (error.code === NO_SUCH_COLLECTION) return [];
  throw error;
}

/** The index of `_id` always has the collection's default collation. */
function describeAll(listed: Row[]): IndexDescription[] {
  const indexes = listed.map(describeListed);
  const usual = indexes.find(({ name }) => name === '_id_')?.collation;
  return indexes.map((index) =>
    usual && isSameCollation(index.collation, usual)
      ? { ...index, hasDefaultCollation: true }
      : index,
  );
}

/** Those that are still being built too. */
export async function existingIndexes(model: AnyModel): Promise<IndexDescription[]> {
  return describeAll(await rawCollection(model).indexes().catch(noneWithoutCollection));
}

/** The driver's database, once the model is connected. */
export async function databaseOf(model: AnyModel): Promise<mongo.Db> {
  // Through the collection first, which waits for the connection as long as any command would.
  if (!model.db.db) await existingIndexes(model);
  return model.db.db as mongo.Db;
}

/** The server refuses to read through an index that it has not finished, or that is hidden. */
async function canBeHinted(model: AnyModel, { name }: IndexDescription): Promise<boolean> {
  try {
    const options = { hint: name, projection: { _id: 1 }, readPreference: 'primary' } as const;
    await rawCollection(model).findOne({}, options);
    return true;
  } catch (error) {
    if ((error as { code?: number }).code === BAD_VALUE) return false;
    throw error;
  }
}

/** A unique index refuses no duplicate until it is finished. */
export async function finishedUniqueIndexes(model: AnyModel): Promise<IndexDescription[]> {
  const database = await databaseOf(model);
  // The Stable API has no `includeBuildUUIDs`, so there each index is tried.
  if (model.db.getClient().serverApi?.strict) {
    const unique = (await existingIndexes(model)).filter((index) => index.unique);
    const isFinished = await Promise.all(unique.map((index) => canBeHinted(model, index)));
    return unique.filter((_, i) => isFinished[i]);
  }
  const command = { listIndexes: model.collection.collectionName, includeBuildUUIDs: true };
  const listed = await database
    .command(command)
    .then((reply) => (reply.cursor as { firstBatch: Row[] }).firstBatch, noneWithoutCollection);
  // With `includeBuildUUIDs`, an index that is still being built has no `key` at its top level.
  return describeAll(listed.filter(({ key }) => key)).filter((index) => index.unique);
}

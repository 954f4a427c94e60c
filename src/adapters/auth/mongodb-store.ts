import { randomBytes } from 'node:crypto';
import type { Connection, mongo } from 'mongoose';
import { oncePer } from '../../base/memo';
import type { Store } from './store';

const COLLECTION = 'modeldef_secrets';

interface Stored {
  _id: string;
  value: string;
  expiresAt: Date;
  attempts: number;
}

const rowsOf = (connection: Connection): mongo.Collection<Stored> =>
  connection.collection(COLLECTION) as unknown as mongo.Collection<Stored>;

/** A random key that is made once for the database. It has no expiry and no attempts, so no token reaches it. */
export async function databaseKeyOf(connection: Connection): Promise<string> {
  const rows = rowsOf(connection);
  const filter = { _id: 'binding-key' };
  const found = await rows.findOne(filter, { readPreference: 'primary' });
  if (found) return found.value;
  const update = { $setOnInsert: { value: randomBytes(32).toString('base64url') } };
  const made = await rows.findOneAndUpdate(filter, update, {
    upsert: true,
    returnDocument: 'after',
  });
  return (made as Stored).value;
}

export const mongodbStore = oncePer((connection: Connection): Store => {
  const rows = rowsOf(connection);
  let indexing: Promise<unknown> | undefined;

  /** The index only tidies up, since every read checks the expiry itself. */
  const ensureIndex = (): Promise<unknown> =>
    (indexing ??= rows.createIndex({ expiresAt: 1 }, { expireAfterSeconds: 0 }).catch((error) => {
      indexing = undefined;
      throw error;
    }));

  return {
    async put(_id, secret, session) {
      await ensureIndex();
      const row = { ...secret, expiresAt: new Date(secret.expiresAt) };
      await rows.replaceOne({ _id }, row, { upsert: true, session });
    },
    async attempt(_id, session) {
      const usable = { _id, attempts: { $gt: 0 }, expiresAt: { $gt: new Date(Date.now()) } };
      return (await rows.findOneAndUpdate(usable, { $inc: { attempts: -1 } }, { session }))?.value;
    },
    async remove(_id, value, session) {
      return (await rows.deleteOne({ _id, value }, { session })).deletedCount === 1;
    },
  };
});

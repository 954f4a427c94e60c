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

export const mongodbStore = oncePer((connection: Connection): Store => {
  const rows = connection.collection(COLLECTION) as unknown as mongo.Collection<Stored>;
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

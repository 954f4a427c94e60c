// Lets one runner work at a time. All times are the server's.
import { clearInterval, setInterval } from 'node:timers';
import { setTimeout as sleep } from 'node:timers/promises';
import mongoose, { type mongo } from 'mongoose';
import { MigrationError } from '../../../base/errors';
import type { Filter } from '../../../base/filters';
import { textOf } from '../../../base/values';
import { DUPLICATE_KEY } from '../../../integrity/unique';
import type { StoredRow } from './batches';
import { either, type Expression } from './expressions';

/** A lock whose owner has been silent for this long is free. */
const LAPSE_MS = 10_000;
const BEAT_MS = 2000;
const RETRY_MS = 250;
/** A write may start this long after a beat. The rest of the lapse is for it to end in. */
const WRITE_WINDOW_MS = 5000;

/** No file has this name. */
export const LOCK_ID = '/lock';

export class MigrationLock {
  readonly #owner = new mongoose.Types.ObjectId();
  #timer?: NodeJS.Timeout;

  constructor(private readonly collection: mongo.Collection<StoredRow>) {}

  async #take(): Promise<boolean> {
    const isFree = { $lt: ['$beatAt', { $subtract: ['$$NOW', LAPSE_MS] }] };
    const orElse = (value: unknown, field: string): Expression => either(isFree, value, field);
    try {
      const lock = await this.collection.findOneAndUpdate(
        { _id: LOCK_ID },
        [{ $set: { owner: orElse(this.#owner, '$owner'), beatAt: orElse('$$NOW', '$beatAt') } }],
        { upsert: true, returnDocument: 'after' },
      );
      return textOf(lock?.owner) === textOf(this.#owner);
    } catch (error) {
      if ((error as { code?: number }).code === DUPLICATE_KEY) return false;
      throw error;
    }
  }

  async acquire(onWait: () => void, signal?: AbortSignal): Promise<void> {
    while (!(await this.#take())) {
      onWait();
      await sleep(RETRY_MS, undefined, { signal });
    }
    // A beat that fails is noticed at the next write.
    this.#timer = setInterval(() => void this.confirm().catch(() => {}), BEAT_MS).unref();
  }

  /** Throws if another runner has taken over. Resolves to the time. */
  async confirm(): Promise<Date> {
    const lock = await this.collection.findOneAndUpdate(
      { _id: LOCK_ID, owner: this.#owner },
      { $currentDate: { beatAt: true } },
      { returnDocument: 'after' },
    );
    if (lock) return lock.beatAt as Date;
    const message =
      'This runner stalled, and another has taken over. Run it again to wait for that one.';
    throw new MigrationError([{ message }]);
  }

  /**
   * Sends a write whose filter has `inTime` in it. A process can stall between any two lines, so it
   * is the server that refuses a write which comes too late. `write` says whether it matched a row.
   */
  async fenced(write: (inTime: Filter) => Promise<boolean>): Promise<void> {
    for (let now = await this.confirm(); ;) {
      const deadline = new Date(now.getTime() + WRITE_WINDOW_MS);
      if (await write({ $expr: { $lt: ['$$NOW', deadline] } })) return;
      now = await this.confirm();
      if (now < deadline) return;
    }
  }

  async release(): Promise<void> {
    clearInterval(this.#timer);
    // Where this fails, the lock lapses.
    await this.collection.deleteOne({ _id: LOCK_ID, owner: this.#owner }).catch(() => {});
  }
}

const WRITING_METHOD =
  /^(insert|update|replace|delete|findOneAnd|bulkWrite|create|drop|rename|command$)/;

/** For a step of code: a database, or one of its collections, that confirms the lock before each write. */
export function underLock<Target extends object>(target: Target, lock: MigrationLock): Target {
  return new Proxy(target, {
    get(_target, key): unknown {
      const member: unknown = Reflect.get(target, key);
      if (typeof member !== 'function' || key === 'constructor') return member;
      const call = (args: unknown[]): object => Reflect.apply(member, target, args) as object;
      if (key === 'collection') return (...args: unknown[]) => underLock(call(args), lock);
      if (!WRITING_METHOD.test(String(key))) return (...args: unknown[]) => call(args);
      return (...args: unknown[]) => lock.confirm().then(() => call(args));
    },
  });
}

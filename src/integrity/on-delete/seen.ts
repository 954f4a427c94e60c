import mongoose, { type Connection } from 'mongoose';
import type { Filter } from '../../base/filters';
import { keyOf, type Row } from '../../base/values';
import { fromPrimary, type BufferedCollection } from '../../mongoose/collections';

const IN_MEMORY = 50_000;
const ONE_DAY = 24 * 60 * 60;

type Scratch = BufferedCollection &
  Pick<mongoose.mongo.Collection<Row>, 'createIndex' | 'insertMany'>;

/**
 * The rows that a plan has met. Past a bound they go to a scratch collection, so that memory stays
 * flat. That is never part of the caller's transaction, and expires if the process dies.
 */
export class SeenRows {
  readonly #keys = new Set<string>();
  readonly #prefix = new mongoose.Types.ObjectId().toHexString();
  #scratch?: Scratch;

  constructor(private readonly connection: Connection) {}

  #keyOf(scope: string, { _id }: Row): string {
    return `${this.#prefix}:${scope}:${keyOf(_id)}`;
  }

  async unseen(scope: string, rows: Row[]): Promise<Row[]> {
    const fresh = rows.filter((row) => !this.#keys.has(this.#keyOf(scope, row)));
    if (!this.#scratch || fresh.length === 0) return fresh;
    const filter = { _id: { $in: fresh.map((row) => this.#keyOf(scope, row)) } };
    const options = { ...fromPrimary(undefined), projection: { _id: 1 }, batchSize: fresh.length };
    const stored = await (await this.#scratch.find(filter, options)).toArray();
    const keys = new Set(stored.map(({ _id }) => _id));
    return fresh.filter((row) => !keys.has(this.#keyOf(scope, row)));
  }

  /** Adds the rows, and resolves to those that are new. */
  async add(scope: string, rows: Row[]): Promise<Row[]> {
    const fresh = await this.unseen(scope, rows);
    const keys = fresh.map((row) => this.#keyOf(scope, row));
    if (this.#keys.size < IN_MEMORY) for (const key of keys) this.#keys.add(key);
    else if (keys.length > 0) await this.#spill(keys);
    return fresh;
  }

  async #spill(keys: string[]): Promise<void> {
    if (!this.#scratch) {
      this.#scratch = this.connection.collection('modeldef_scratch') as unknown as Scratch;
      await this.#scratch.createIndex({ at: 1 }, { expireAfterSeconds: ONE_DAY });
    }
    const at = new Date();
    await this.#scratch.insertMany(keys.map((_id): Row => ({ _id, at })));
  }

  async clear(): Promise<void> {
    const mine: Filter = { _id: { $gt: `${this.#prefix}:`, $lt: `${this.#prefix};` } };
    await this.#scratch?.deleteMany(mine);
  }
}

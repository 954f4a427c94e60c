// What an operation changes, written before the change. docs/storage.md describes the format.
import type { Connection, mongo, Types } from 'mongoose';
import { allOf, anyOf, type Filter } from '../../base/filters';
import type { Row } from '../../base/values';
import { fromPrimary, type BufferedCollection } from '../../mongoose/collections';
import type { Session } from '../../mongoose/types';
import type { Where } from './candidates';
import type { CutLink } from './link-values';

export type Id = Types.ObjectId;

export type Change =
  /** Among these rows are some that bear the operation's mark. Seeds are those it was called on. */
  | { kind: 'rows'; model: string; where: Where; isSeed?: true }
  /** Links from `model` to `target` that it cut or, in a restore, mended. */
  | { kind: 'links'; model: string; target: string; links: CutLink[] }
  /** The target of a reassignment, which did not exist. */
  | { kind: 'created'; model: string; id: unknown }
  /** The `paths` that hooks changed in a row, and the values of those that it had. */
  | { kind: 'fields'; model: string; id: unknown; paths: string[]; before: Row }
  /** The deletions that a restore takes back, wholly or in part. */
  | { kind: 'sources'; deletions: Id[]; isWhole: boolean };

/** `turn` counts the operation's owners, and `n` the entries of one owner. */
export interface EntryId {
  operation: Id;
  turn: number;
  n: number;
}

export type LogEntry<Kind extends Change['kind'] = Change['kind']> = Extract<
  Change,
  { kind: Kind }
> & {
  _id: EntryId;
};

export type OwnCollection = BufferedCollection & Pick<mongo.Collection<Row>, 'insertOne'>;

const ENTRIES_PER_READ = 200;

/**
 * Ranges of `_id`, so that the log needs no other index: a transaction could not build one, and
 * building it beside a transaction would abort that.
 */
function entriesOf(operations: Id[]): Filter {
  return anyOf(
    operations.map((operation) => ({
      _id: { $gt: { operation }, $lt: { operation, turn: Infinity } },
    })),
  );
}

export class ChangeLog {
  readonly #collection: OwnCollection;

  constructor(
    connection: Connection,
    private readonly session: Session,
  ) {
    this.#collection = connection.collection('modeldef_changes') as unknown as OwnCollection;
  }

  async append(_id: EntryId, change: Change): Promise<void> {
    const entry: Row = { _id, ...change };
    await this.#collection.insertOne(entry, { session: this.session, ignoreUndefined: true });
  }

  async *read<Kind extends Change['kind']>(
    operations: Id[],
    filter: { kind?: Kind; isSeed?: true } = {},
    order: 'oldest first' | 'newest first' = 'oldest first',
  ): AsyncGenerator<LogEntry<Kind>> {
    const cursor = await this.#collection.find(allOf(entriesOf(operations), filter), {
      ...fromPrimary(this.session),
      sort: { _id: order === 'oldest first' ? 1 : -1 },
      batchSize: ENTRIES_PER_READ,
    });
    yield* cursor as unknown as AsyncIterable<LogEntry<Kind>>;
  }

  async dropLinks({ _id }: LogEntry<'links'>, targets: unknown[]): Promise<void> {
    const update = { $pull: { links: { id: { $in: targets } } } };
    await this.#collection.updateOne({ _id }, update, { session: this.session });
  }

  async drop(operations: Id[], filter: { kind?: Change['kind'] } = {}): Promise<void> {
    await this.#collection.deleteMany(allOf(entriesOf(operations), filter), {
      session: this.session,
    });
  }
}

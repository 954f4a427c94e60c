// What an operation changes, written before the change. docs/storage.md describes the format.
import chunk from 'lodash/chunk';
import matches from 'lodash/matches';
import mongoose, { type Connection } from 'mongoose';
import { allOf, anyOf, narrow, type Filter } from '../../base/filters';
import type { Row } from '../../base/values';
import { fromPrimary, ROWS_PER_BATCH } from '../../mongoose/collections';
import type { AnyModel, Session } from '../../mongoose/types';
import type { Update } from '../../mongoose/writes/write';
import { relatedModel, softDeletes } from '../../schema/fields';
import type { CandidateRows, Where } from './candidates';
import type { Id, OwnCollection } from './journal';
import type { Fenced } from './lease';
import type { CutLink } from './link-values';

export const DELETION_LOG = 'modeldef_changes';

export type LoggedChange =
  /** Among these rows are some that bear the operation's mark. Seeds are those it was called on. */
  | { kind: 'rows'; model: string; where: Where; isSeed?: true; deletedUntil?: Date }
  /** Links from `model` to `target` that it cut or, in a restore, mended. */
  | { kind: 'links'; model: string; target: string; links: CutLink[] }
  /** The target of a reassignment, which did not exist. */
  | { kind: 'created'; model: string; id: unknown }
  /** The `paths` that hooks changed in a row, and the values of those that it had. */
  | { kind: 'fields'; model: string; id: unknown; paths: string[]; before: Row }
  /** The deletions that a restore takes back, or whose rows are destroyed, wholly or in part. */
  | { kind: 'sources'; deletions: Id[]; isWhole: boolean }
  /** Rows that are being destroyed, with what it takes to go on from them once they are gone. */
  | { kind: 'doomed'; model: string; rows: Row[] };

/** `turn` counts the operation's owners, and `n` the entries of one owner. */
export interface EntryId {
  operation: Id;
  turn: number;
  n: number | Id;
}

export type LogEntry<Kind extends LoggedChange['kind'] = LoggedChange['kind']> = Extract<
  LoggedChange,
  { kind: Kind }
> & {
  _id: EntryId;
};

interface EntryFilter<Kind> {
  kind?: Kind;
  isSeed?: true;
}

const ENTRIES_PER_READ = 200;
const MAX_REMEMBERED = 12;
/** Each deletion is a branch of one `$or` on the log. */
export const DELETIONS_PER_READ = 500;
/** Half of what MongoDB allows a document. */
const MAX_ENTRY_BYTES = 8 * 2 ** 20;

/** Divides items among entries. `mayBeLarge` spares the measuring of those that hold only ids. */
export function inEntries<Item>(
  items: Item[],
  mayBeLarge: (item: Item) => unknown,
  size = ROWS_PER_BATCH,
): Item[][] {
  const isTooLarge = (some: Item[]): boolean =>
    some.length > 1 &&
    some.some(mayBeLarge) &&
    mongoose.mongo.BSON.calculateObjectSize({ some }) > MAX_ENTRY_BYTES;
  return chunk(items, size).flatMap((some) =>
    isTooLarge(some) ? inEntries(some, mayBeLarge, Math.ceil(some.length / 2)) : [some],
  );
}

/**
 * Ranges of `_id`, so that the log needs no other index: a transaction could not build one, and
 * building it beside a transaction would abort that.
 */
export function entriesOf(operations: Id[]): Filter {
  return anyOf(
    operations.map((operation) => ({
      _id: { $gt: { operation }, $lt: { operation, turn: Infinity } },
    })),
  );
}

const firstEntryOf = (operation: Id): Filter => ({ _id: { operation, turn: 0, n: 0 } });

export class ChangeLog {
  readonly #collection: OwnCollection;
  #remembered?: { operation: Id; entries: LogEntry[] };

  constructor(
    connection: Connection,
    readonly session: Session,
    private readonly fenced: Fenced = (write) => write({}),
  ) {
    this.#collection = connection.collection(DELETION_LOG) as unknown as OwnCollection;
  }

  /** For a new log that no one else adds to: while it is short, reading it takes no command. */
  remember(operation: Id): void {
    this.#remembered = { operation, entries: [] };
  }

  async append(_id: EntryId, change: LoggedChange): Promise<void> {
    const entry: Row = { _id, ...change };
    const options = { session: this.session, ignoreUndefined: true };
    await this.fenced<unknown>(({ $expr }) => {
      if (!$expr) return this.#collection.insertOne(entry, options);
      // An insert has no conditions, and the filter of an upsert takes no expression.
      const update = [{ $replaceWith: { $cond: [$expr, { $literal: entry }, null] } }];
      return this.#collection.updateOne({ _id }, update, { ...options, upsert: true });
    });
    const count = this.#remembered?.entries.push(entry as LogEntry);
    // Entries of other kinds may be removed again.
    if (count === MAX_REMEMBERED || !['rows', 'sources'].includes(change.kind))
      this.#remembered = undefined;
  }

  async *read<Kind extends LoggedChange['kind']>(
    operations: Id[],
    filter: EntryFilter<Kind> = {},
    order: 'oldest first' | 'newest first' = 'oldest first',
  ): AsyncGenerator<LogEntry<Kind>> {
    const { operation, entries } = this.#remembered ?? {};
    // An undo reads newest first, and must see an entry whose answer was lost.
    if (entries && order === 'oldest first' && operations.every((id) => id === operation)) {
      yield* entries.filter(matches(filter)) as LogEntry<Kind>[];
      return;
    }
    const cursor = await this.#collection.find(allOf(entriesOf(operations), { ...filter }), {
      ...fromPrimary(this.session),
      sort: { _id: order === 'oldest first' ? 1 : -1 },
      batchSize: ENTRIES_PER_READ,
    });
    yield* cursor as unknown as AsyncIterable<LogEntry<Kind>>;
  }

  /** The oldest of the entries, for work that removes each when it is done. It holds no cursor. */
  async first<Kind extends LoggedChange['kind']>(
    operation: Id,
    filter: EntryFilter<Kind>,
  ): Promise<LogEntry<Kind> | null> {
    const options = { ...fromPrimary(this.session), sort: { _id: 1 } } as const;
    const entry = await this.#collection.findOne({ ...entriesOf([operation]), ...filter }, options);
    return entry as LogEntry<Kind> | null;
  }

  /** Where the rows of the deletions lie. Short lists are joined, so that small deletions cost few commands. */
  async *candidatesOf(
    deletions: Id[],
    from: AnyModel,
    { withSeeds }: { withSeeds: boolean },
  ): AsyncGenerator<CandidateRows> {
    const joined = new Map<string, CandidateRows>();
    for await (const { model: name, where, isSeed } of this.read(deletions, { kind: 'rows' })) {
      const model = relatedModel(from, name);
      if ((isSeed && !withSeeds) || !softDeletes(model.schema)) continue;
      const key = JSON.stringify([name, where.map(({ path }) => path)]);
      const candidates = joined.get(key) ?? { model, where };
      if (joined.has(key))
        candidates.where.forEach(({ ids }, index) => ids.push(...(where[index]?.ids ?? [])));
      joined.set(key, candidates);
      if (candidates.where.every(({ ids }) => ids.length < ROWS_PER_BATCH)) continue;
      joined.delete(key);
      yield candidates;
    }
    yield* joined.values();
  }

  /** Every operation whose entries name none but these models. */
  async *operationsWithin(names: string[]): AsyncGenerator<Id> {
    const isOutside = {
      $not: [{ $in: [{ $ifNull: ['$model', null] }, { $literal: [...names, null] }] }],
    };
    const cursor = await this.#collection.aggregate(
      [
        { $group: { _id: '$_id.operation', isOutside: { $max: isOutside } } },
        { $match: { isOutside: false } },
      ],
      { ...fromPrimary(this.session), allowDiskUse: true, batchSize: DELETIONS_PER_READ },
    );
    for await (const { _id } of cursor) yield _id as Id;
  }

  noteEnd(deletion: Id): Promise<void> {
    return this.update(firstEntryOf(deletion), { $currentDate: { endedAt: true } });
  }

  async endedSince(deletion: Id, time: Date): Promise<boolean> {
    const filter = { ...firstEntryOf(deletion), endedAt: { $gte: time } };
    const options = { ...fromPrimary(this.session), projection: { _id: 1 } };
    return !!(await this.#collection.findOne(filter, options));
  }

  async update(entries: Filter, update: Update, options: Row = {}): Promise<void> {
    const { session } = this;
    await this.fenced((fence) =>
      this.#collection.updateMany(narrow(entries, fence), update, { ...options, session }),
    );
  }

  async remove(entries: Filter): Promise<void> {
    const { session } = this;
    await this.fenced((fence) => this.#collection.deleteMany(narrow(entries, fence), { session }));
  }

  drop(operations: Id[], filter: EntryFilter<LoggedChange['kind']> = {}): Promise<void> {
    return this.remove({ ...entriesOf(operations), ...filter });
  }
}

// MongoDB does not say which rows a write reached, so they are noted before it or found after it.
import chunk from 'lodash/chunk';
import groupBy from 'lodash/groupBy';
import uniqBy from 'lodash/uniqBy';
import { anyOf, narrow, type Filter } from '../../base/filters';
import { projectionFor } from '../../base/paths';
import { keyOf, type Row } from '../../base/values';
import { findInBatches, findRows } from '../collections';
import { filtersAfter, idsNamedBy } from './aftermath';
import { outcomeOfCounts, sendForOutcome, type Outcome } from './outcome';
import { readOptionsOf, type Batch, type TargetedWrite } from './write';

const BATCH_SIZE = 1000;
const FILTERS_PER_READ = 200;
/** Past this many rows, they are found again after the write, so that memory stays flat. */
const MAX_NOTED = 10_000;
/** How often a write to one row looks for another, when others take each before it does. */
const MAX_PINS = 25;

/** The rows that one driver call reaches. */
export class Reach {
  /** Set once the call has been made, even if it failed after some of its writes. */
  outcome?: Outcome;
  readonly #before = new Map<string, Row>();
  readonly #targeted: TargetedWrite[];
  #isNoted = false;

  constructor(private readonly batch: Batch) {
    this.#targeted = batch.writes.filter((write) => write.kind !== 'insert');
  }

  /** The row as it was, with the paths that `send` was asked to keep. */
  before(id: unknown): Row | undefined {
    return this.#before.get(keyOf(id));
  }

  get rowsBefore(): Row[] {
    return [...this.#before.values()];
  }

  get createdIds(): unknown[] {
    const inserted = this.batch.writes.flatMap((write) =>
      write.kind === 'insert' ? [write.document._id] : [],
    );
    return [...inserted, ...(this.outcome?.upsertedIds ?? [])];
  }

  /** Makes the call. With `keep`, it first notes the rows, and their values at those paths. */
  async send(next: () => Promise<unknown>, keep?: string[]): Promise<Outcome> {
    const [first] = this.#targeted;
    const isLone = this.batch.writes.length === 1 && first?.many === false;
    if (keep && (keep.length > 0 || !this.#targeted.every(idsNamedBy))) {
      if (isLone && idsNamedBy(first)?.length !== 1) return this.#sendPinned(first, next, keep);
      await this.#note(keep);
    }
    return this.#call(next);
  }

  /** In batches, the ids of every row that the call reached, and perhaps of others. */
  async *ids(): AsyncGenerator<unknown[]> {
    const named = this.#targeted.map(idsNamedBy);
    const matched = this.outcome?.matched;
    // More than were noted: another writer has made a row match in between.
    const isComplete = this.#isNoted && (this.#before.size >= (matched ?? 0) || named.length > 1);
    const noted = this.rowsBefore.map(({ _id }) => _id);
    const listed = isComplete ? [] : named.flatMap((ids) => ids ?? []);
    yield* chunk(uniqBy([...this.createdIds, ...noted, ...listed], keyOf), BATCH_SIZE);
    if (isComplete || matched === 0 || named.every(Boolean)) return;

    const { model, session } = this.batch;
    const after = filtersAfter(this.#targeted);
    for (const [filter, options] of this.#reads((i) => (named[i] ? undefined : after[i]))) {
      const read = { ...options, session, projection: { _id: 1 }, batchSize: BATCH_SIZE };
      for await (const rows of findInBatches(model, filter, read)) yield rows.map(({ _id }) => _id);
    }
  }

  async #call(next: () => Promise<unknown>): Promise<Outcome> {
    try {
      return (this.outcome = await sendForOutcome(this.batch, next));
    } catch (error) {
      const { writes } = this.batch;
      const mayBePartial = writes.length > 1 || this.#targeted.some(({ many }) => many);
      const { result } = error as { result?: unknown };
      if (mayBePartial)
        this.outcome = { ...outcomeOfCounts(result), matched: undefined, changedNothing: false };
      throw error;
    }
  }

  /** The filters of the writes, joined where they are read with the same options. */
  #reads(filterAt: (position: number) => Filter | undefined): [Filter, Row][] {
    const reads = this.#targeted.flatMap(({ options }, i) => {
      const filter = filterAt(i);
      const { collation, let: variables = this.batch.options.let } = options;
      return filter ? [{ filter, options: { collation, let: variables } }] : [];
    });
    const groups = Object.values(groupBy(reads, ({ options }) => keyOf(options)));
    return groups
      .flatMap((group) => chunk(group, FILTERS_PER_READ))
      .map((group) => [
        anyOf(group.map(({ filter }) => filter)),
        { ...group[0]?.options, readPreference: 'primary' },
      ]);
  }

  /** A row that only an earlier write of the batch makes match is noted through that write. */
  async #note(keep: string[]): Promise<void> {
    const { model, session } = this.batch;
    const limit = keep.length > 0 ? undefined : MAX_NOTED + 1;
    const projection = projectionFor(keep);
    for (const [filter, options] of this.#reads((i) => this.#targeted[i]?.filter)) {
      const rows = await findRows(model, filter, { ...options, session, projection, limit });
      for (const row of rows) this.#before.set(keyOf(row._id), row);
      if (limit && this.#before.size >= limit) return this.#before.clear();
    }
    this.#isNoted = true;
  }

  /** Of several rows that match, the server may pick another than a read did, unless told which. */
  async #sendPinned(
    write: TargetedWrite,
    next: () => Promise<unknown>,
    keep: string[],
  ): Promise<Outcome> {
    const { model, session } = this.batch;
    const { filter, options } = write;
    const read = { ...readOptionsOf(write, session), projection: projectionFor(keep) };
    for (let attempt = 0; attempt < MAX_PINS; attempt++) {
      const [row] = await findRows(model, filter, read);
      if (!row) break;
      write.filter = narrow(filter, { _id: row._id });
      if (options.upsert) write.options = { ...options, upsert: false };
      const outcome = await this.#call(next).finally(() =>
        Object.assign(write, { filter, options }),
      );
      if (outcome.matched === 0) continue;
      this.#before.set(keyOf(row._id), row);
      this.#isNoted = true;
      return outcome;
    }
    return this.#call(next);
  }
}

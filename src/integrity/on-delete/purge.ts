// Destroys the rows that have been deleted for longer than their model's `retention`.
import mongoose, { type Connection } from 'mongoose';
import { ImplementationError } from '../../base/errors';
import { allOf, type Filter } from '../../base/filters';
import { isRecord, type Row } from '../../base/values';
import { findInBatches, fromPrimary, rawCollection } from '../../mongoose/collections';
import { modelsOn } from '../../mongoose/connections';
import { ownRowsOf, variantsOf } from '../../mongoose/discriminators';
import type { AnyModel } from '../../mongoose/types';
import { settingsOf, softDeletes } from '../../schema/fields';
import { now } from '../soft-delete';
import { whereIds, type Survivors } from './candidates';
import { ChangeLog } from './change-log';
import { rowsGoingWith } from './destroyed-along';
import { destroySeeds, Destruction } from './destruction';
import { isIdleCursor, pendingError } from './failures';
import { findOperations } from './journal';
import { LeaseLost } from './lease';
import { baseOf, collectionOf, idsOf } from './models';
import { Operation } from './operation';
import { drive, resume, settleRows } from './run';
import { SeenRows } from './seen';
import { projectionFor } from './steps';
import { survey } from './survey';

/** Rows by the name of their model. A model with none is left out. */
export type PurgeCounts = Record<string, number>;

export interface PurgeProgress {
  /** The model whose expired rows are being purged. */
  model: string;
  /** How many of those rows have been dealt with, of the `total` that there were at the start. */
  done: number;
  total: number;
  /** All that has gone so far, with the cascades. */
  counts: PurgeCounts;
}

/** The options of `purgeDeleted`. */
export interface PurgeOptions {
  /** Counts what would go, and destroys nothing. */
  dryRun?: boolean;
  /** Called, and awaited, after each batch. */
  onProgress?: (progress: PurgeProgress) => unknown;
  /** Stops the job once the cascades of the current batch are done. It then rejects with the signal's reason. */
  signal?: AbortSignal;
}

/** The rows of the model that are due. A discriminator with a retention of its own is left to that. */
function expiredRowsOf(model: AnyModel): { filter: Filter; until: Date } | undefined {
  const { retentionMs } = settingsOf(model.schema);
  const base = baseOf(model);
  const isInherited = !!base && settingsOf(base.schema).retentionMs === retentionMs;
  if (retentionMs === undefined || isInherited || !softDeletes(model.schema)) return undefined;
  const others = variantsOf(model).filter(
    ({ schema }) => settingsOf(schema).retentionMs !== retentionMs,
  );
  const until = new Date(Number(now()) - retentionMs - 1);
  const filter = allOf(
    { ...ownRowsOf(model), deleted: true, deletedAt: { $lte: until } },
    others.length > 0 ? { $nor: others.map(ownRowsOf) } : undefined,
  );
  return { filter, until };
}

const sumOf = (a: PurgeCounts, b: PurgeCounts): PurgeCounts =>
  Object.fromEntries(
    Object.keys({ ...a, ...b }).map((name) => [name, (a[name] ?? 0) + (b[name] ?? 0)]),
  );

class Purge {
  counts: PurgeCounts = {};
  readonly seen: SeenRows;
  #progress = { model: '', done: 0, total: 0 };

  constructor(
    connection: Connection,
    private readonly options: PurgeOptions,
  ) {
    this.seen = new SeenRows(connection);
  }

  async run(model: AnyModel, filter: Filter, until: Date): Promise<void> {
    const { dryRun, onProgress } = this.options;
    const read = fromPrimary(undefined);
    const total = await rawCollection(model).countDocuments(
      filter,
      onProgress ? read : { ...read, limit: 1 },
    );
    if (total === 0) return;
    this.#progress = { model: model.modelName, done: 0, total };
    if (!dryRun) return this.#destroy(model, filter, until);
    for await (const rows of findInBatches(model, filter, { projection: projectionFor(model) })) {
      this.options.signal?.throwIfAborted();
      this.#progress.done += rows.length;
      await this.#count(model, rows);
    }
  }

  #report(latest: PurgeCounts = {}): unknown {
    return this.options.onProgress?.({ ...this.#progress, counts: sumOf(this.counts, latest) });
  }

  async #count(model: AnyModel, found: Row[]): Promise<void> {
    const rows = await this.seen.add(collectionOf(model), found);
    if (rows.length > 0) this.counts = sumOf(this.counts, { [model.modelName]: rows.length });
    const survivors: Survivors = (other, some) => this.seen.unseen(collectionOf(other), some);
    const log = new ChangeLog(model.db, undefined);
    const context = { model, log, session: undefined, survivors };
    for await (const below of rowsGoingWith(context, model, rows)) {
      const options = { projection: projectionFor(below.model) };
      for await (const some of findInBatches(below.model, below.filter, options))
        await this.#count(below.model, some);
    }
    await this.#report();
  }

  /** One operation for all batches, so that the log of a large deletion is looked over once. */
  async #destroy(model: AnyModel, filter: Filter, deletedUntil: Date): Promise<void> {
    const facts = { kind: 'destroy', phase: 'apply', isDeferred: false } as const;
    const operation = await Operation.begin(model, undefined, facts);
    // A failure of the callback stops the job as the signal does, between two batches.
    let stop: { reason: unknown } | undefined;
    const destruction = new Destruction(operation, async () => {
      try {
        if (!stop) await this.#report(operation.destroyedCounts);
      } catch (reason) {
        stop = { reason };
      }
    });
    const work = async (): Promise<void> => {
      for await (const rows of findInBatches(model, filter, { projection: { _id: 1 } })) {
        if (stop || this.options.signal?.aborted) return;
        this.#progress.done += rows.length;
        const where = whereIds(idsOf(rows));
        const seeds = { kind: 'rows', model: model.modelName, where, deletedUntil } as const;
        await destroySeeds(operation, destruction, seeds, settleRows);
      }
    };
    const failure = await drive(operation, work, { undoes: () => false }).then(
      () => undefined,
      (error: unknown) => ({ error }),
    );
    this.counts = sumOf(this.counts, operation.destroyedCounts);
    if (failure) {
      const { error } = failure;
      if (!(error instanceof LeaseLost) && !isIdleCursor(error))
        throw pendingError(operation, error);
      await this.finishInterrupted(model, { _id: operation.id }, { wait: true });
      if (!stop) await this.#destroy(model, filter, deletedUntil);
    }
    if (stop) throw stop.reason;
  }

  async finishInterrupted(
    from: AnyModel,
    filter: Filter,
    options: { wait: boolean },
  ): Promise<void> {
    for (const record of await findOperations(from.db, filter)) {
      const operation = await resume(from, record, undefined, options);
      this.counts = sumOf(this.counts, operation?.destroyedCounts ?? {});
    }
  }
}

/**
 * Destroys, with their cascades, the rows that have been deleted for longer than the `retention` of
 * their model. A row that is restored meanwhile stays. It goes on where an interrupted call ended.
 *
 * @example
 * await purgeDeleted(connection); // { Shop: 2, Product: 140 }
 */
export async function purgeDeleted(
  connection: Connection = mongoose.connection,
  options: PurgeOptions = {},
): Promise<PurgeCounts> {
  const { dryRun, signal, onProgress, ...others } = options;
  const [stray] = Object.keys(others);
  // A misspelt `dryRun` would destroy rows.
  if (stray)
    throw new ImplementationError(
      `Unknown option "${stray}". purgeDeleted takes dryRun, onProgress and signal.`,
    );
  if (!isRecord(connection.models))
    throw new ImplementationError('purgeDeleted takes a connection first, and then its options.');
  signal?.throwIfAborted();
  const models = modelsOn(connection);
  const due = models.flatMap((model) => {
    const expired = expiredRowsOf(model);
    return expired ? [{ model, ...expired }] : [];
  });
  for (const { model } of due) survey(model);
  const purge = new Purge(connection, options);
  try {
    for (const { model, filter, until } of due) {
      const own = { kind: 'destroy', model: model.modelName };
      if (!dryRun) await purge.finishInterrupted(model, own, { wait: false });
      await purge.run(model, filter, until);
      signal?.throwIfAborted();
    }
    return purge.counts;
  } finally {
    await purge.seen.clear();
  }
}

// Removes deleted rows for good, from the top down. A row that is gone cannot be restored any more,
// so what stands under it is safe to remove, and the log keeps the way there.
import { allOf, narrow, type Filter } from '../../base/filters';
import { textOf, type Row } from '../../base/values';
import { findInBatches, findRows, fromPrimary, ROWS_PER_BATCH } from '../../mongoose/collections';
import type { AnyModel, Session } from '../../mongoose/types';
import { writeGateway } from '../../mongoose/writes/gateway';
import { relatedModel, softDeletes } from '../../schema/fields';
import { eraseCopies, pathsCopiedFrom } from '../cache';
import { filterOf } from './candidates';
import { inEntries, type LogEntry, type LoggedChange } from './change-log';
import { DELETED, rowsGoingWith } from './destroyed-along';
import { eraseFromLog, forgetSpent, goneAmong } from './erasure';
import { FORMAT, type Kind } from './journal';
import { cutLinksForGood } from './links';
import { idsOf, projectionOf, withIds } from './models';
import type { Operation } from './operation';
import { takingsBack } from './rivals';
import { projectionFor, reassigns } from './steps';
import { deletionsOf, markOf, takenIn } from './take-rows';

/** What must be read of a row before it goes. */
export function projectionForDestroying(model: AnyModel): Row | undefined {
  const projection = projectionFor(model);
  return projection && { ...projection, ...projectionOf(pathsCopiedFrom(model)) };
}

export class Destruction {
  /** The deletions that the log has been told of lately. */
  readonly #noted = new Set<string>();
  /** How many cascades it is in the middle of. */
  #depth = 0;
  #hasWaitingEntries = false;

  constructor(
    private readonly operation: Operation,
    private readonly onBatch?: () => unknown,
  ) {}

  /** Removes those of the rows that still meet the condition, and all that goes with them. */
  async destroy(model: AnyModel, found: Row[], condition: Filter): Promise<void> {
    const { lease, session, destroyedCounts } = this.operation;
    const gateway = writeGateway(model, 'cascade');
    const mayBeLarge = (row: Row): boolean => Object.keys(row).length > (row._deletion ? 2 : 1);
    for (const rows of inEntries(found, mayBeLarge)) {
      const change = { kind: 'doomed', model: model.modelName, rows } as const;
      const _id = await this.operation.record(change);
      const filter = allOf(withIds(idsOf(rows)), condition);
      const { deletedCount } = await lease.fenced((fence) =>
        gateway.deleteMany(narrow(filter, fence), { session }),
      );
      if (deletedCount > 0)
        destroyedCounts[model.modelName] = (destroyedCounts[model.modelName] ?? 0) + deletedCount;
      await this.#goOn({ _id, ...change }, deletedCount === rows.length);
      if (this.#depth === 0 && this.#hasWaitingEntries) await this.#goOnFromLog();
      await this.onBatch?.();
    }
  }

  async destroyAll(model: AnyModel, filter: Filter, condition: Filter): Promise<void> {
    const read = fromPrimary(this.operation.session);
    const options = { ...read, projection: projectionForDestroying(model) };
    for await (const rows of findInBatches(model, filter, options))
      await this.destroy(model, rows, condition);
  }

  /** Goes on from the rows that an earlier owner has removed. */
  async catchUp(): Promise<void> {
    if (this.operation.isResumed) await this.#goOnFromLog();
  }

  async #goOnFromLog(): Promise<void> {
    const { id, log } = this.operation;
    for (let entry; (entry = await log.first(id, { kind: 'doomed' }));)
      await this.#goOn(entry, false);
    this.#hasWaitingEntries = false;
  }

  async #goOn(entry: LogEntry<'doomed'>, areAllGone: boolean): Promise<void> {
    const { operation } = this;
    const { log, session } = operation;
    const model = relatedModel(operation.model, entry.model);
    const rows = areAllGone ? entry.rows : await goneAmong(model, entry.rows, session);
    if (rows.length > 0) {
      await this.#noteDeletions(rows);
      this.#depth++;
      for await (const below of rowsGoingWith(operation, model, rows))
        await this.destroyAll(below.model, below.filter, DELETED);
      this.#depth--;
      // No fallback is to be made for a row that the cascade has yet to reach.
      if (this.#depth > 0 && reassigns(model)) {
        this.#hasWaitingEntries = true;
        return;
      }
      // Only now, so that no copy is cleared in a row that goes too.
      await eraseCopies(model, rows, session);
      await cutLinksForGood(operation, model, rows);
      await eraseFromLog(log, model, rows);
    }
    await log.remove({ _id: entry._id });
  }

  async #noteDeletions(rows: Row[]): Promise<void> {
    const fresh = deletionsOf(rows).filter((id) => !this.#noted.has(textOf(id)));
    if (this.#noted.size > ROWS_PER_BATCH * 2) this.#noted.clear();
    for (const id of fresh) this.#noted.add(textOf(id));
    if (fresh.length > 0)
      await this.operation.record({ kind: 'sources', deletions: fresh, isWhole: false });
  }
}

/** Drops the logs of the deletions whose last rows the operation has destroyed. */
export async function forgetDestroyed({ id, log, model }: Operation): Promise<void> {
  for (let entry; (entry = await log.first(id, { kind: 'sources' }));) {
    await forgetSpent(
      log,
      model,
      entry.deletions.filter((deletion) => !deletion.equals(id)),
    );
    await log.remove({ _id: entry._id });
  }
}

/** The last step of a deletion: the marked rows of models with `"softDelete": false` go for good. */
export async function removePermanentRows(
  operation: Operation,
  deletion: Operation,
): Promise<void> {
  const { id, log, state, lease } = operation;
  const destruction = new Destruction(operation);
  await destruction.catchUp();
  let hasAny = state.phase === 'finish';
  for await (const { model: name, where } of log.read([deletion.id], { kind: 'rows' })) {
    const model = relatedModel(operation.model, name);
    if (softDeletes(model.schema)) continue;
    if (deletion === operation && !hasAny) await lease.change({ phase: 'finish', format: FORMAT });
    hasAny = true;
    const taken = takenIn(deletion, { model, where });
    await destruction.destroyAll(model, taken, { '_deletion.id': deletion.id });
  }
  if (deletion !== operation || !hasAny) return;
  await forgetDestroyed(operation);
  await forgetSpent(log, operation.model, [id], id);
}

type Settle = (model: AnyModel, rows: Row[], kind: Kind, session: Session) => Promise<boolean>;

/** Destroys the seeds of one entry of the log, but none that has been restored since, or is being. */
export async function destroySeeds(
  operation: Operation,
  destruction: Destruction,
  { model: name, where, deletedUntil }: Extract<LoggedChange, { kind: 'rows' }>,
  settle: Settle,
): Promise<void> {
  const { session } = operation;
  const model = relatedModel(operation.model, name);
  const condition = {
    ...DELETED,
    ...(deletedUntil && { deletedAt: { $not: { $gt: deletedUntil } } }),
  };
  const options = { ...fromPrimary(session), projection: projectionForDestroying(model) };
  const read = (): Promise<Row[]> =>
    findRows(model, allOf(filterOf(where), condition), {
      ...options,
      batchSize: ROWS_PER_BATCH + 1,
    });
  let rows = await read();
  if (await settle(model, rows, 'delete', session)) rows = await read();
  const rivals = await takingsBack(operation);
  const resting = rows.filter((row) => !rivals.has(textOf(markOf(row)?.id)));
  await destruction.destroy(model, resting, condition);
}

export async function applyDestruction(operation: Operation, settle: Settle): Promise<void> {
  const { id, log } = operation;
  const destruction = new Destruction(operation);
  await destruction.catchUp();
  for (let entry; (entry = await log.first(id, { kind: 'rows' }));) {
    await destroySeeds(operation, destruction, entry, settle);
    await log.remove({ _id: entry._id });
  }
}

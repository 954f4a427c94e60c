// Carries out one step. Each can be stopped at any write, and begun again.
import chunk from 'lodash/chunk';
import type { Connection, mongo } from 'mongoose';
import type { Filter } from '../../../base/filters';
import { ANY_KEY, joinPath, locationsAt, type ValueLocation } from '../../../base/paths';
import { isList, type Row } from '../../../base/values';
import { compareIndexes, createIndex, dropIndex, replaceIndex } from '../../../integrity/indexes';
import { existingIndexes, STAND_IN_KEY, type IndexDescription } from '../../../schema/indexes';
import { indexOfStep } from '../planning/index-steps';
import { EVERY_ELEMENT } from '../step-paths';
import {
  isCodeStep,
  isFieldStep,
  type FieldStep,
  type MigrationStep,
  type StepsByKind,
} from '../steps';
import { idRangesOf, type StoredRow } from './batches';
import { DeletionLogEditor } from './deletion-log';
import { underLock, type MigrationLock } from './lock';
import { loggedModelsOf } from './logged-models';
import { standInModelFor } from './rehearsal';
import { rowChangeOf, type RowChange } from './row-changes';

const ROWS_PER_UPDATE = 10_000;
/** The server writes one batch while another waits for its range, the lock or a majority. */
const UPDATES_AT_ONCE = 2;
const ROWS_PER_READ = 500;
/** A hash takes 128 MiB while it is worked out. */
const HASHES_AT_ONCE = 4;

type Rows = mongo.Collection<StoredRow>;

/** A value of a row, by its path with positions. */
function concreteValuesAt(row: Row, segments: string[]): [path: string, value: unknown][] {
  const pathTo = (at?: ValueLocation): string => (at ? joinPath(pathTo(at.parent), at.key) : '');
  const everyKey = segments.map((segment) => (segment === EVERY_ELEMENT ? ANY_KEY : segment));
  // Opened as an object, a list is entered by `$*`, and not passed through.
  const open = (container: unknown): unknown => (isList(container) ? { ...container } : container);
  return locationsAt(row, everyKey, open).map((at) => [pathTo(at), at.holder[at.key]]);
}

export class StepWriter {
  readonly #log: DeletionLogEditor;

  constructor(
    private readonly connection: Connection,
    private readonly db: mongo.Db,
    private readonly lock: MigrationLock,
    /** Told of each batch. It throws to stop the step. */
    private readonly report: (done?: number, total?: number) => void,
  ) {
    this.#log = new DeletionLogEditor(db, lock);
  }

  async #inRanges(
    rows: Rows,
    { size, atOnce = 1 }: { size: number; atOnce?: number },
    work: (range: Filter) => Promise<void>,
  ): Promise<void> {
    const total = await rows.estimatedDocumentCount();
    const running: Promise<void>[] = [];
    let done = 0;
    try {
      for await (const range of idRangesOf(rows, size)) {
        this.report(done, total);
        const batch = work(range).then(() => void (done = Math.min(done + size, total)));
        // Its failure is met when it is the oldest.
        batch.catch(() => {});
        if (running.push(batch) === atOnce) await running.shift();
      }
      await Promise.all(running);
    } finally {
      // No write may outlive its step, since the lock is given up next.
      await Promise.allSettled(running);
    }
    this.report(total, total);
  }

  async #updateAll(rows: Rows, filter: Filter, update: Row | Row[]): Promise<void> {
    await this.#inRanges(rows, { size: ROWS_PER_UPDATE, atOnce: UPDATES_AT_ONCE }, (range) =>
      this.lock.fenced(async (inTime) => {
        const all = { $and: [range, filter, inTime] };
        return (await rows.updateMany(all, update, { hint: { _id: 1 } })).matchedCount > 0;
      }),
    );
  }

  /** Each value is replaced only if no one has changed it meanwhile. */
  async #rewrite(
    rows: Rows,
    step: FieldStep,
    inProcess: NonNullable<RowChange['inProcess']>,
  ): Promise<void> {
    const { segments } = inProcess;
    const projection = { [segments[0] as string]: 1 };
    await this.#inRanges(rows, { size: ROWS_PER_READ }, async (range) => {
      const found = await rows.find({ $and: [range, inProcess.rows] }, { projection }).toArray();
      const values = found.flatMap((row) =>
        concreteValuesAt(row, segments).map(([path, value]) => ({ _id: row._id, path, value })),
      );
      for (const part of chunk(values, 'hash' in step ? HASHES_AT_ONCE : ROWS_PER_READ)) {
        this.report();
        const changed = await Promise.all(part.map(({ value }) => inProcess.change(value)));
        await this.lock.fenced(async (inTime) => {
          const updates = part.flatMap(({ _id, path, value }, i) =>
            Object.is(changed[i], value)
              ? []
              : {
                  updateOne: {
                    filter: { _id, [path]: value, ...inTime },
                    update: { $set: { [path]: changed[i] } },
                  },
                },
          );
          return (
            updates.length === 0 || (await rows.bulkWrite(updates)).matchedCount === updates.length
          );
        });
      }
    });
  }

  /** Resolves to whether every row has changed. One that was written meanwhile may not have. */
  async #changeRows(step: FieldStep): Promise<boolean> {
    const rows: Rows = this.db.collection(step.collection);
    const { due, result, shortcut, inProcess } = rowChangeOf(step);
    const isDone = async (): Promise<boolean> =>
      !(await rows.findOne(due, { projection: { _id: 1 } }));
    if (await isDone()) return true;
    if (shortcut) {
      await this.#updateAll(rows, shortcut.rows, shortcut.update);
      if (await isDone()) return true;
    }
    if (result) await this.#updateAll(rows, due, [{ $replaceWith: result }]);
    if (inProcess && !(await isDone())) await this.#rewrite(rows, step, inProcess);
    return isDone();
  }

  async #followInLog(step: FieldStep): Promise<void> {
    if ('fill' in step || 'hash' in step) return;
    const models = await loggedModelsOf(this.connection, this.db, step);
    await this.#log.follow(step, models);
  }

  /** The log comes first, while the rows can still tell their ids. */
  async #destroyDeleted(step: StepsByKind['destroyDeleted']): Promise<void> {
    const rows: Rows = this.db.collection(step.collection);
    const { own } = await loggedModelsOf(this.connection, this.db, step);
    await this.#inRanges(rows, { size: ROWS_PER_UPDATE }, async (range) => {
      const deleted = [range, { ...step.where, deleted: true }];
      const found = await rows.find({ $and: deleted }, { projection: { _id: 1 } }).toArray();
      if (found.length === 0) return;
      await this.#log.forgetRows(
        own,
        found.map(({ _id }) => _id),
      );
      await this.lock.fenced(
        async (inTime) => (await rows.deleteMany({ $and: [...deleted, inTime] })).deletedCount > 0,
      );
    });
  }

  async #dropCollection({ dropCollection, model }: StepsByKind['dropCollection']): Promise<void> {
    if (model) await this.#log.forgetModel(model);
    if (await this.db.listCollections({ name: dropCollection }).hasNext())
      await underLock(this.db, this.lock).dropCollection(dropCollection);
  }

  /** An application that starts with the new name has made that collection already, empty. */
  async #renameCollection({
    renameCollection: from,
    to,
  }: StepsByKind['renameCollection']): Promise<void> {
    const hasRows = async (name: string): Promise<boolean> =>
      !!(await this.db.collection(name).findOne({}, { projection: { _id: 1 } }));
    if (!(await this.db.listCollections({ name: from }).hasNext())) return;
    const [moves, isTaken] = [await hasRows(from), await hasRows(to)];
    await this.lock.confirm();
    if (isTaken && !moves) await this.db.dropCollection(from);
    else await this.db.renameCollection(from, to, { dropTarget: !isTaken });
  }

  async #changeIndex(step: StepsByKind['createIndex' | 'dropIndex']): Promise<void> {
    const model = standInModelFor(this.connection, step.collection);
    Object.assign(model, { collection: underLock(model.collection, this.lock) });
    const existing = await existingIndexes(model);
    const named = (name: string): IndexDescription[] => existing.filter((it) => it.name === name);
    if ('dropIndex' in step) {
      for (const index of named(step.dropIndex)) await dropIndex(model, index);
      return;
    }
    const index = indexOfStep(step);
    const [change] = compareIndexes([index], existing);
    if (change?.status === 'changed') return replaceIndex(model, change.existing, index);
    if (change?.status === 'missing') await createIndex(model, index);
    for (const standIn of named(index.name + STAND_IN_KEY)) await dropIndex(model, standIn);
  }

  /** Resolves to false if rows are left that the step should have changed. */
  async write(step: MigrationStep): Promise<boolean> {
    this.report();
    if (isCodeStep(step)) await step(underLock(this.db, this.lock));
    else if (isFieldStep(step)) {
      await this.#followInLog(step);
      return this.#changeRows(step);
    } else if ('destroyDeleted' in step) await this.#destroyDeleted(step);
    else if ('renameCollection' in step) await this.#renameCollection(step);
    else if ('renameModel' in step) await this.#log.renameModel(step);
    else if ('createIndex' in step || 'dropIndex' in step) await this.#changeIndex(step);
    else if ('dropCollection' in step) await this.#dropCollection(step);
    return true;
  }
}

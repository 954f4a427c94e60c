// The log of deletions names paths and models, and a restore goes by them, so they follow a migration.
import { createHash } from 'node:crypto';
import chunk from 'lodash/chunk';
import escapeRegExp from 'lodash/escapeRegExp';
import uniqBy from 'lodash/uniqBy';
import mongoose, { type mongo } from 'mongoose';
import { allOf, anyOf, type Filter } from '../../../base/filters';
import { ANY_KEY } from '../../../base/paths';
import { keyOf, textOf, type Row } from '../../../base/values';
import {
  DELETION_LOG,
  DELETIONS_PER_READ,
  entriesOf,
  groupBy,
  GUEST_TURN,
  JOURNAL,
  whereIds,
  type DeletionMark,
} from '../../../integrity/on-delete';
import { EVERY_ELEMENT, indexPathOf, listDepthOf } from '../step-paths';
import { fieldPathOf, type FieldStep, type StepsByKind } from '../steps';
import { idRangesOf, type StoredRow } from './batches';
import {
  andThen,
  changeAt,
  either,
  isMissing,
  someAt,
  withValue,
  withValueAt,
  type Expression,
} from './expressions';
import { underLock, type MigrationLock } from './lock';
import type { LoggedModels } from './logged-models';
import { rowChangeOf } from './row-changes';

const ROWS_PER_ENTRY = 5000;

const afterKeys = (path: string): string => path.split(`${ANY_KEY}.`).at(-1) as string;

/** The log has a Map's keys in its paths. This captures what stands before and after the field. */
function patternOfLogged(path: string): RegExp {
  const keys = path
    .slice(0, -afterKeys(path).length)
    .split(ANY_KEY)
    .map(escapeRegExp)
    .join('[^.]+');
  return new RegExp(`^(${keys})${escapeRegExp(afterKeys(path))}($|\\..*)`);
}

const isLoggedWithin = (input: Expression, path: string): Expression => ({
  $regexMatch: { input, regex: patternOfLogged(path) },
});

export class DeletionLogEditor {
  readonly #log: mongo.Collection<StoredRow>;
  readonly #journal: mongo.Collection<StoredRow>;

  constructor(
    private readonly db: mongo.Db,
    private readonly lock: MigrationLock,
  ) {
    this.#log = db.collection(DELETION_LOG);
    this.#journal = db.collection(JOURNAL);
  }

  async #update(filter: Filter, update: Row | Row[], collection = this.#log): Promise<void> {
    if (!(await collection.findOne(filter, { projection: { _id: 1 } }))) return;
    await this.lock.fenced(
      async (inTime) =>
        (await collection.updateMany(allOf(filter, inTime), update)).matchedCount > 0,
    );
  }

  async #remove(filter: Filter, collection = this.#log): Promise<void> {
    if (!(await collection.findOne(filter, { projection: { _id: 1 } }))) return;
    await this.lock.fenced(
      async (inTime) => (await collection.deleteMany(allOf(filter, inTime))).deletedCount > 0,
    );
  }

  /** Adds an entry with the ids of the rows to each operation that has marked some, and has one of the `entries`. */
  async #listByIds(model: string, rows: Row[], entries: Filter): Promise<void> {
    const marks = rows.flatMap(({ _id, _deletion, _restoring }) =>
      ([_deletion, _restoring] as (DeletionMark | undefined)[]).flatMap((mark) =>
        mark && mark.depth !== 0 ? { operation: mark.id, _id } : [],
      ),
    );
    const groups = groupBy(marks, ({ operation }) => textOf(operation));
    const operations = uniqBy(
      marks.map(({ operation }) => operation),
      textOf,
    );
    for (const some of chunk(operations, DELETIONS_PER_READ)) {
      const affected = await this.#log.distinct('_id.operation', allOf(entriesOf(some), entries));
      const writes = affected.map((operation: unknown) => {
        const ids = (groups.get(textOf(operation)) ?? []).map(({ _id }) => _id);
        // The same for a step that is run again.
        const digest = createHash('sha256')
          .update(keyOf([model, ids]))
          .digest();
        const n = new mongoose.Types.ObjectId(digest.subarray(0, 12));
        const filter: Filter = { _id: { operation, turn: GUEST_TURN, n } };
        const replacement = { kind: 'rows', model, where: whereIds(ids) };
        return { replaceOne: { filter, replacement, upsert: true } };
      });
      if (writes.length > 0) await underLock(this.#log, this.lock).bulkWrite(writes);
    }
  }

  /**
   * An entry finds its rows by a link. Where a step breaks that way, they are listed by their ids, in
   * one pass over the collection. The marks tell which, so it is right whomever the entry meant.
   */
  async #keepRowsFound(step: FieldStep, { own, possible }: LoggedModels): Promise<void> {
    const path = indexPathOf(fieldPathOf(step));
    if (own[0] === undefined || path === '_id') return;
    const through = (models: string[]): Filter => ({
      kind: 'rows',
      model: { $in: models },
      'where.path': patternOfLogged(path),
    });
    // A rename just moves the paths in the entries that are sure to be the step's.
    const replaced = 'rename' in step ? [] : own;
    const entries = through([...replaced, ...possible]);
    if (!(await this.#log.findOne(entries, { projection: { _id: 1 } }))) return;
    const rows = this.db.collection<StoredRow>(step.collection);
    const marked = anyOf([{ _deletion: { $exists: true } }, { _restoring: { $exists: true } }]);
    const projection = { _deletion: 1, _restoring: 1 };
    for await (const range of idRangesOf(rows, ROWS_PER_ENTRY)) {
      const filter = allOf(range, marked, step.where);
      const found = await rows.find(filter, { projection, sort: { _id: 1 } }).toArray();
      await this.#listByIds(own[0], found, entries);
    }
    await this.#remove(through(replaced));
  }

  /** A snapshot that the step cannot change is left out, so that a restore takes it anew. */
  async #changeSnapshots(models: string[], step: FieldStep): Promise<void> {
    const { onValues } = rowChangeOf(step);
    if (!onValues) return;
    const { segments, isDue, change } = onValues;
    const snapshots = ['links', EVERY_ELEMENT, 'snapshots', EVERY_ELEMENT];
    // A snapshot's name can be any beginning of the path.
    for (let depth = 1; depth <= segments.length; depth++) {
      const [name, inside] = [segments.slice(0, depth).join('.'), segments.slice(depth)];
      const isStale = (entry: string): Expression =>
        andThen(
          { $eq: [{ $first: entry }, name] },
          withValue({ $last: entry }, (value) => someAt(value, inside, isDue)),
        );
      const changed = (entry: string): Expression => {
        const result = withValue({ $last: entry }, (value) =>
          changeAt(value, inside, (it) => either(isDue(it), change(it), it)),
        );
        return withValue(result, (value) =>
          either({ $or: [isMissing(value), someAt(value, inside, isDue)] }, '$$REMOVE', [
            name,
            value,
          ]),
        );
      };
      const all = changeAt('$$ROOT', snapshots, (entry) =>
        either(isStale(entry), changed(entry), entry),
      );
      await this.#update({ model: { $in: models }, $expr: someAt('$$ROOT', snapshots, isStale) }, [
        { $replaceWith: all },
      ]);
    }
  }

  /** Changes the paths in the entries of `models`, wherever `segments` finds one. */
  async #movePaths(models: string[], segments: string[], from: string, to: string): Promise<void> {
    const isMoved = (path: string): Expression => isLoggedWithin(path, from);
    const moved = (path: string): Expression =>
      withValue({ $regexFind: { input: path, regex: patternOfLogged(from) } }, (found) =>
        either(
          found,
          {
            $concat: [
              { $first: `${found}.captures` },
              afterKeys(to),
              { $last: `${found}.captures` },
            ],
          },
          path,
        ),
      );
    const filter = { model: { $in: models }, $expr: someAt('$$ROOT', segments, isMoved) };
    await this.#update(filter, [{ $replaceWith: changeAt('$$ROOT', segments, moved) }]);
  }

  async #rename(models: string[], from: string, to: string): Promise<void> {
    for (const list of ['where', 'links'])
      await this.#movePaths(models, [list, EVERY_ELEMENT, 'path'], from, to);
    const snapshots = ['links', EVERY_ELEMENT, 'snapshots', EVERY_ELEMENT];
    const isNamed = (entry: string): Expression => ({ $eq: [{ $first: entry }, from] });
    const renamed = (entry: string): Expression =>
      either(isNamed(entry), [to, { $last: entry }], entry);
    await this.#update({ model: { $in: models }, $expr: someAt('$$ROOT', snapshots, isNamed) }, [
      { $replaceWith: changeAt('$$ROOT', snapshots, renamed) },
    ]);
  }

  /** What was cut from a field that is dropped, or copied into one, must not come back with a restore. */
  async #drop(models: string[], path: string): Promise<void> {
    const isInside = (name: Expression): Expression => isLoggedWithin(name, path);
    const lists: [string[], (item: string) => Expression][] = [
      [['links', EVERY_ELEMENT], (link) => isInside(`${link}.path`)],
      [
        ['links', EVERY_ELEMENT, 'snapshots', EVERY_ELEMENT],
        (entry) => isInside({ $first: entry }),
      ],
    ];
    for (const [segments, isGone] of lists) {
      const kept = changeAt('$$ROOT', segments, (item) => either(isGone(item), '$$REMOVE', item));
      await this.#update({ model: { $in: models }, $expr: someAt('$$ROOT', segments, isGone) }, [
        { $replaceWith: kept },
      ]);
    }
  }

  /** A link that was cut from one value comes back into a list, and the other way round. */
  async #convert(
    models: string[],
    { collection, convert, to }: StepsByKind['convert'],
  ): Promise<void> {
    const path = indexPathOf(convert);
    const isToList = listDepthOf(to) > 0;
    const own = { model: { $in: models }, 'links.path': path };
    if (isToList && !convert.includes('$')) {
      for await (const { links } of this.#log.find<{ links: Row[] }>(own)) {
        const ids = links.filter((link) => link.path === path).map(({ row }) => row);
        await this.#update(
          { _id: { $in: ids }, [path]: { $exists: false } },
          { $set: { [path]: [] } },
          this.db.collection(collection),
        );
      }
    }
    const positions = (link: string): Expression =>
      isToList ? { $ifNull: [`${link}.positions`, [0]] } : '$$REMOVE';
    const changed = changeAt('$$ROOT', ['links', EVERY_ELEMENT], (link) =>
      either(
        { $eq: [`${link}.path`, path] },
        withValueAt(link, ['positions'], positions(link)),
        link,
      ),
    );
    await this.#update(own, [{ $replaceWith: changed }]);
  }

  async follow(step: FieldStep, models: LoggedModels): Promise<void> {
    const { own } = models;
    if (!('convert' in step)) await this.#keepRowsFound(step, models);
    if ('rename' in step) await this.#rename(own, indexPathOf(step.rename), indexPathOf(step.to));
    else if ('drop' in step) await this.#drop(own, indexPathOf(step.drop));
    else await this.#changeSnapshots(own, step);
    if ('convert' in step) await this.#convert(own, step);
  }

  /** Takes out the links that the rows held or were the targets of, and their keys. */
  async forgetRows(models: string[], ids: unknown[]): Promise<void> {
    const [ofModels, among] = [{ $in: models }, { $in: ids }];
    for (const [side, key] of Object.entries({ model: 'row', target: 'id' }))
      await this.#update(
        { [side]: ofModels, [`links.${key}`]: among },
        { $pull: { links: { [key]: among } } },
      );
    await this.#update(
      { model: ofModels, where: { $elemMatch: { path: '_id', ids: among } } },
      { $pull: { 'where.$[].ids': among } },
    );
  }

  /** No one could finish its operations. What its deletions took of other models can still be restored. */
  async forgetModel(model: string): Promise<void> {
    await this.#remove({ $or: [{ model }, { target: model }] });
    for await (const { _id, kind } of this.#journal.find({ model })) {
      const entries = entriesOf([_id as mongo.ObjectId]);
      await this.#remove(allOf(entries, kind === 'delete' ? { kind: 'fields' } : undefined));
    }
    await this.#remove({ model }, this.#journal);
  }

  async renameModel({ renameModel: from, to }: StepsByKind['renameModel']): Promise<void> {
    for (const key of ['model', 'target'])
      await this.#update({ [key]: from }, { $set: { [key]: to } });
    await this.#update({ model: from }, { $set: { model: to } }, this.#journal);
  }
}

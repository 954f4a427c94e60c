// Finds what would stop a migration, without a write: each step is tried on the rows as the steps
// before it would leave them, in an aggregation.
import type { Connection, mongo } from 'mongoose';
import type { MigrationObstacle } from '../../../base/errors';
import type { Filter } from '../../../base/filters';
import type { Row } from '../../../base/values';
import { counted, MAX_EXAMPLES } from '../../../base/wording';
import { whyUnsupported } from '../../../integrity/indexes';
import { constraintOf, duplicateStages, type UniqueConstraint } from '../../../integrity/unique';
import type { AnyModel } from '../../../mongoose/types';
import { readCollation } from '../../../schema/filters';
import { existingIndexes, isSameIndex, type IndexDescription } from '../../../schema/indexes';
import { changesIndex, indexOfStep } from '../planning/index-steps';
import { fromFileValue } from '../step-values';
import {
  isCodeStep,
  isFieldStep,
  type FieldStep,
  type LoadedMigration,
  type MigrationStep,
  type StepsByKind,
} from '../steps';
import type { StoredRow } from './batches';
import { rowChangeOf, type RowStop } from './row-changes';

const DROP_ADVICE = 'Pass --allow-loss, or allowLoss in code, if that is meant.';

/** The index functions ask no more of a model than its collection and its connection. */
export const standInModelFor = (connection: Connection, name: string): AnyModel =>
  ({ collection: connection.collection(name), db: connection }) as object as AnyModel;

/** A collection as it would be. */
interface RehearsedCollection {
  /** Where its rows are stored now. */
  source?: string;
  stages: Row[];
  /** The unique indexes that it has now and would keep. */
  unique: IndexDescription[];
}

export interface StepForecast {
  /** Of those that the step would change. */
  rows?: number;
  obstacles: MigrationObstacle[];
}

export interface RehearsalOptions {
  allowLoss?: boolean;
  /** Whether to count the rows of each step, which takes another pass over them. */
  counts?: boolean;
}

export async function findStoppingRows(
  collection: mongo.Collection<StoredRow>,
  stages: Row[],
): Promise<{ count: number; ids: unknown[] }> {
  const tally = {
    _id: null,
    count: { $sum: 1 },
    ids: { $firstN: { input: '$_id', n: MAX_EXAMPLES } },
  };
  const [found] = await collection
    .aggregate<{ count: number; ids: unknown[] }>([...stages, { $group: tally }])
    .toArray();
  return { count: found?.count ?? 0, ids: found?.ids ?? [] };
}

export class Rehearsal {
  readonly #collections = new Map<string, RehearsedCollection>();

  constructor(
    private readonly connection: Connection,
    private readonly db: mongo.Db,
    private readonly options: RehearsalOptions,
  ) {}

  async #collection(name: string): Promise<RehearsedCollection> {
    if (!this.#collections.has(name)) {
      const indexes = await existingIndexes(standInModelFor(this.connection, name));
      const unique = indexes.filter((index) => index.unique);
      this.#collections.set(name, { source: name, stages: [], unique });
    }
    return this.#collections.get(name) as RehearsedCollection;
  }

  async #rows(
    { source, stages }: RehearsedCollection,
    ...more: Row[]
  ): ReturnType<typeof findStoppingRows> {
    return source
      ? findStoppingRows(this.db.collection(source), [...stages, ...more])
      : { count: 0, ids: [] };
  }

  async #obstacles(
    collection: RehearsedCollection,
    stops: RowStop[],
    onlyLoss: boolean,
  ): Promise<MigrationObstacle[]> {
    const obstacles: MigrationObstacle[] = [];
    for (const stop of stops) {
      if (stop.isLoss ? this.options.allowLoss : onlyLoss) continue;
      const found = await this.#rows(collection, { $match: stop.rows });
      const message = stop.describe(counted(found.count, 'row'));
      if (found.count > 0)
        obstacles.push({ message: stop.isLoss ? `${message} ${DROP_ADVICE}` : message, ...found });
    }
    return obstacles;
  }

  async #duplicates(
    { source, stages }: RehearsedCollection,
    constraint: UniqueConstraint,
    describe: (rows: string) => string,
  ): Promise<MigrationObstacle[]> {
    if (!source) return [];
    // Unwinding leaves alone what is no list, so each part of a path can be taken for one.
    const lists = constraint.fields.flatMap((path) =>
      path.split('.').map((_key, i, keys) => keys.slice(0, i + 1).join('.')),
    );
    const tally = {
      _id: null,
      count: { $sum: '$count' },
      ids: { $firstN: { input: '$ids', n: MAX_EXAMPLES } },
    };
    const pipeline = [...stages, ...duplicateStages(constraint, lists), { $group: tally }];
    const [found] = await this.db
      .collection(source)
      .aggregate<{ count: number; ids: unknown[][] }>(pipeline, {
        collation: constraint.collation as mongo.CollationOptions | undefined,
        allowDiskUse: true,
      })
      .toArray();
    if (!found) return [];
    const { count, ids } = found;
    return [
      { message: describe(counted(count, 'row')), count, ids: ids.flat().slice(0, MAX_EXAMPLES) },
    ];
  }

  async #tryFieldStep(
    step: FieldStep,
    later: readonly MigrationStep[],
    onlyLoss: boolean,
  ): Promise<StepForecast> {
    const collection = await this.#collection(step.collection);
    const { due, result, stops } = rowChangeOf(step);
    const obstacles = await this.#obstacles(collection, stops, onlyLoss);
    const rows = this.options.counts
      ? (await this.#rows(collection, { $match: due })).count
      : undefined;
    if (!result) return { rows, obstacles };
    collection.stages.push({ $replaceWith: result });
    if (onlyLoss || obstacles.length > 0) return { rows, obstacles };
    for (const index of collection.unique.filter((it) => changesIndex(step, it))) {
      const isDeclared = later.some(
        (other) => 'createIndex' in other && isSameIndex(indexOfStep(other), index),
      );
      const describe = (count: string): string =>
        isDeclared
          ? describeSharing(index.paths, count)
          : `The unique index "${index.name}" blocks it: ${count} would share a key. No migration declares that index, so drop it yourself, or change the rows.`;
      obstacles.push(...(await this.#duplicates(collection, constraintOf(index), describe)));
    }
    return { rows, obstacles };
  }

  async #tryRemoval(name: string, rows: Filter, what: string): Promise<StepForecast> {
    const collection = await this.#collection(name);
    const loss = {
      rows,
      describe: (count: string) => `It would destroy ${count} ${what}.`,
      isLoss: true,
    };
    const obstacles = await this.#obstacles(collection, [loss], true);
    const count = this.options.counts
      ? (await this.#rows(collection, { $match: rows })).count
      : undefined;
    collection.stages.push({ $match: { $nor: [rows] } });
    return { rows: count, obstacles };
  }

  async #tryRename({
    renameCollection: from,
    to,
  }: StepsByKind['renameCollection']): Promise<StepForecast> {
    const [source, target] = [await this.#collection(from), await this.#collection(to)];
    const hasRows = async (it: RehearsedCollection): Promise<boolean> =>
      (await this.#rows(it, { $limit: 1 })).count > 0;
    const [moves, isTaken] = [await hasRows(source), await hasRows(target)];
    const rows = this.options.counts ? (await this.#rows(source)).count : undefined;
    if (moves) this.#collections.set(to, source);
    this.#collections.set(from, { stages: [], unique: [] });
    if (!moves || !isTaken) return { rows, obstacles: [] };
    const message = `Both "${from}" and "${to}" have rows. Move those of "${to}" into "${from}".`;
    return { rows, obstacles: [{ message, ...(await this.#rows(target)) }] };
  }

  async #tryIndexStep(
    step: StepsByKind['createIndex' | 'dropIndex' | 'checkUnique'],
    onlyLoss: boolean,
  ): Promise<MigrationObstacle[]> {
    const collection = await this.#collection(step.collection);
    if ('dropIndex' in step) {
      collection.unique = collection.unique.filter(({ name }) => name !== step.dropIndex);
      return [];
    }
    if (onlyLoss) return [];
    const check = (constraint: UniqueConstraint): Promise<MigrationObstacle[]> =>
      this.#duplicates(collection, constraint, (rows) => describeSharing(constraint.fields, rows));
    if ('checkUnique' in step)
      return check({
        fields: step.checkUnique,
        where: fromFileValue(step.among),
        collation: readCollation(step.collation),
      });
    const index = indexOfStep(step);
    const message = await whyUnsupported(
      standInModelFor(this.connection, step.collection),
      index.keys,
    );
    if (message) return [{ message }];
    // One that stands has been tried at each step that changes it.
    const stands = collection.unique.some((other) => isSameIndex(index, other));
    return index.unique && !stands ? check(constraintOf(index)) : [];
  }

  /**
   * `later` are the steps that follow. With `onlyLoss`, for a step that code comes before, nothing
   * is in the way that the code could yet mend.
   */
  async #tryStep(
    step: MigrationStep,
    later: readonly MigrationStep[],
    onlyLoss: boolean,
  ): Promise<StepForecast> {
    if (isCodeStep(step) || 'sync' in step || 'renameModel' in step) return { obstacles: [] };
    if (isFieldStep(step)) return this.#tryFieldStep(step, later, onlyLoss);
    if ('renameCollection' in step) return this.#tryRename(step);
    if ('dropCollection' in step)
      return this.#tryRemoval(step.dropCollection, {}, `of "${step.dropCollection}"`);
    if ('destroyDeleted' in step)
      return this.#tryRemoval(
        step.collection,
        { ...step.where, deleted: true },
        'that could be restored',
      );
    return { obstacles: await this.#tryIndexStep(step, onlyLoss) };
  }

  /** Tries the steps of a migration from the position `from` on. */
  async *trySteps(
    { steps, label }: LoadedMigration,
    from: number,
    followsCode = false,
  ): AsyncGenerator<StepForecast> {
    for (const [i, step] of steps.entries()) {
      if (i < from) continue;
      const onlyLoss = followsCode || steps.slice(from, i).some(isCodeStep);
      const { rows, obstacles } = await this.#tryStep(step, steps.slice(i + 1), onlyLoss);
      yield { rows, obstacles: obstacles.map((it) => ({ migration: label, step: i + 1, ...it })) };
    }
  }
}

const describeSharing = (paths: readonly string[], rows: string): string =>
  `"${paths.join(', ')}" must be unique, but ${rows} would share a value. Change or delete some of them.`;

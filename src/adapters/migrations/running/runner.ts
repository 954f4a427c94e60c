// Takes one database through the migrations that it has yet to run.
import type { Connection, mongo } from 'mongoose';
import { MigrationError, type MigrationObstacle } from '../../../base/errors';
import { textOf } from '../../../base/values';
import { eraseLostCopies, hasDerivedFields, syncCacheFields } from '../../../integrity/cache';
import { whyUnsupported } from '../../../integrity/indexes';
import { forgetAllSpent } from '../../../integrity/on-delete';
import type { AnyModel } from '../../../mongoose/types';
import type { MigrationHistory } from '../history';
import { indexBuildsOf } from '../planning/index-steps';
import {
  describeStep,
  destroysRows,
  isCodeStep,
  isFieldStep,
  type LoadedMigration,
  type MigrationStep,
} from '../steps';
import { MigrationLock } from './lock';
import { editOf, readRecords, RecordKeeper, recordsIn, type MigrationRecord } from './records';
import { Rehearsal, standInModelFor, type StepForecast } from './rehearsal';
import { StepWriter } from './step-writer';

/** How often a step goes over rows that running code keeps writing in the old form. */
const MAX_PASSES = 3;

export interface MigrationProgress {
  /** What is going on, in words. */
  activity: string;
  migration?: string;
  /** While another runner has the lock. */
  isWaiting?: boolean;
  /** Rows, where the work can be counted. */
  done?: number;
  total?: number;
}

export interface MigrationStatus {
  name: string;
  /** `unknown` has a record and no file, as after a rollback of the code. */
  status: 'applied' | 'pending' | 'interrupted' | 'edited' | 'unknown';
  finishedAt?: Date;
}

export interface MigrationForecast {
  name: string;
  steps: (StepForecast & { description: string })[];
}

export interface RunnerOptions {
  allowLoss?: boolean;
  signal?: AbortSignal;
  onProgress?: (progress: MigrationProgress) => void;
  onApplied?: (name: string) => void;
}

type Records = ReadonlyMap<string, MigrationRecord>;

export class MigrationRunner {
  readonly #lock: MigrationLock;

  constructor(
    private readonly connection: Connection,
    private readonly db: mongo.Db,
    private readonly history: MigrationHistory,
    private readonly options: RunnerOptions,
  ) {
    this.#lock = new MigrationLock(recordsIn(db));
  }

  #report(progress: MigrationProgress): void {
    this.options.signal?.throwIfAborted();
    this.options.onProgress?.(progress);
  }

  statusesIn(records: Records): MigrationStatus[] {
    const known = this.history.migrations.map((migration): MigrationStatus => {
      const { name } = migration;
      const record = records.get(name);
      if (!record) return { name, status: 'pending' };
      const { finishedAt } = record;
      const status = editOf(migration, record) ? 'edited' : finishedAt ? 'applied' : 'interrupted';
      return { name, status, finishedAt };
    });
    const unknown = [...records.values()].filter(
      ({ _id }) => !known.some(({ name }) => name === _id),
    );
    return [
      ...known,
      ...unknown.map(({ _id: name, finishedAt }) => ({
        name,
        status: 'unknown' as const,
        finishedAt,
      })),
    ];
  }

  /** What is wrong with the migrations themselves, for this database. */
  obstaclesIn(records: Records): MigrationObstacle[] {
    const { history } = this;
    return [
      ...history.migrations.flatMap((migration) => {
        const record = records.get(migration.name);
        return (record && editOf(migration, record)) ?? [];
      }),
      ...history.lost((name) => records.has(name)),
      ...history.conflicts(({ name }) => !records.has(name)),
    ];
  }

  /** Those that have begun come first, since their rows are half changed. */
  #unfinishedIn(records: Records): LoadedMigration[] {
    const obstacles = this.obstaclesIn(records);
    if (obstacles.length > 0) throw new MigrationError(obstacles);
    const open = this.history.migrations.filter(({ name }) => !records.get(name)?.finishedAt);
    return [
      ...open.filter(({ name }) => records.has(name)),
      ...open.filter(({ name }) => !records.has(name)),
    ];
  }

  async forecast(): Promise<MigrationForecast[]> {
    const records = await readRecords(this.db);
    const rehearsal = new Rehearsal(this.connection, this.db, { ...this.options, counts: true });
    const forecasts: MigrationForecast[] = [];
    let followsCode = false;
    for (const migration of this.#unfinishedIn(records)) {
      const { name } = migration;
      const done = records.get(name)?.done ?? 0;
      const steps: MigrationForecast['steps'] = [];
      this.#report({ migration: name, activity: 'checking the rows' });
      for await (const forecast of rehearsal.trySteps(migration, done, followsCode))
        steps.push({
          description: describeStep(migration.steps[done + steps.length] as MigrationStep),
          ...forecast,
        });
      followsCode ||= migration.steps.slice(done).some(isCodeStep);
      forecasts.push({ name, steps });
    }
    return forecasts;
  }

  async #obstaclesFrom(migration: LoadedMigration, position: number): Promise<MigrationObstacle[]> {
    this.#report({ migration: migration.name, activity: 'checking the rows' });
    const found: MigrationObstacle[] = [];
    const rehearsal = new Rehearsal(this.connection, this.db, this.options);
    for await (const { obstacles } of rehearsal.trySteps(migration, position))
      found.push(...obstacles);
    return found;
  }

  async #runStep(
    migration: LoadedMigration,
    position: number,
  ): Promise<MigrationError | undefined> {
    const step = migration.steps[position] as MigrationStep;
    const place = { migration: migration.label, step: position + 1 };
    let counts = {};
    const writer = new StepWriter(this.connection, this.db, this.#lock, (done, total) => {
      if (total !== undefined) counts = { done, total };
      this.#report({ migration: migration.name, activity: describeStep(step), ...counts });
    });
    try {
      for (let pass = 0; pass < MAX_PASSES; pass++) {
        if (await writer.write(step)) return undefined;
        const obstacles = await this.#obstaclesFrom(migration, position);
        if (obstacles.length > 0) return new MigrationError(obstacles);
      }
      const message =
        'Other code keeps writing rows in their old form. Stop it, and run the migration again.';
      return new MigrationError([{ ...place, message }]);
    } catch (cause) {
      if (cause instanceof MigrationError || this.options.signal?.aborted) throw cause;
      const reason = cause instanceof Error ? cause.message : textOf(cause);
      // The server quotes the value of a duplicate key, which may be a guarded one.
      const message = `"${describeStep(step)}" failed: ${reason.replace(/ dup key: .*/s, '')}`;
      const error = new MigrationError([{ ...place, message }], { cause });
      // A step on fields may have changed some rows, so it stays as it is.
      if (isFieldStep(step)) throw error;
      return error;
    }
  }

  async #runSteps(
    migration: LoadedMigration,
    record: MigrationRecord | undefined,
    beforeFinish?: () => Promise<void>,
  ): Promise<void> {
    const { name, steps } = migration;
    const keeper = new RecordKeeper(this.db, this.#lock, name);
    const stopFor = async (error: MigrationError | undefined, hasBegun: boolean): Promise<void> => {
      if (error && hasBegun) await keeper.stop();
      if (error) throw error;
    };
    const check = async (position: number, hasBegun: boolean): Promise<void> => {
      const obstacles = await this.#obstaclesFrom(migration, position);
      await stopFor(obstacles.length > 0 ? new MigrationError(obstacles) : undefined, hasBegun);
    };
    const start = record?.done ?? 0;
    await check(start, !!record);
    await keeper.begin(migration, record);
    for (let position = start; position < steps.length; position++) {
      await stopFor(await this.#runStep(migration, position), true);
      // Before the step counts as done, so that code which left a row out can be mended and run again.
      if (isCodeStep(steps[position] as MigrationStep)) await check(position + 1, true);
      await keeper.advance(position + 1);
    }
    await beforeFinish?.();
    await keeper.finish(steps.flatMap((step) => ('sync' in step ? step.sync : [])));
  }

  /** Copies are made by today's definitions, so they wait until the rows have caught up with those. */
  async #sync(models: readonly AnyModel[]): Promise<void> {
    const waiting = [...(await readRecords(this.db)).values()].filter(({ unsynced }) => unsynced);
    const names = waiting.flatMap(({ unsynced = [] }) => unsynced);
    if (names.length > 0 && models.length === 0) {
      const message = `The cached fields of ${names.join(', ')} are yet to be synced. Load the models before migrate().`;
      throw new MigrationError([{ migration: waiting[0]?._id, message }]);
    }
    // A model that is gone may have been renamed since.
    const isAnyGone = names.some((name) => !models.some(({ modelName }) => modelName === name));
    for (const model of models.filter(hasDerivedFields)) {
      if (!isAnyGone && !names.includes(model.modelName)) continue;
      await this.#lock.confirm();
      await syncCacheFields.call(model, {
        signal: this.options.signal,
        onProgress: ({ matchedCount: done, total }) => {
          this.#report({ activity: describeStep({ sync: model.modelName }), done, total });
          return this.#lock.confirm();
        },
      });
      await eraseLostCopies(model, () => {
        this.#report({ activity: describeStep({ sync: model.modelName }) });
        return this.#lock.confirm();
      });
    }
    for (const { _id } of waiting) await new RecordKeeper(this.db, this.#lock, _id).finish([]);
  }

  /** No migration has the indexes of the first snapshot, and a new database needs them too. */
  async #indexEmptyCollections(): Promise<void> {
    const writer = new StepWriter(this.connection, this.db, this.#lock, () => {});
    for (const model of Object.values(this.history.snapshot?.models ?? {})) {
      if (await this.db.collection(model.collection).findOne({}, { projection: { _id: 1 } }))
        continue;
      const standIn = standInModelFor(this.connection, model.collection);
      for (const build of indexBuildsOf(model))
        if (!(await whyUnsupported(standIn, build.keys))) await writer.write(build);
    }
  }

  /** Once the rows are where today's models look for them. */
  async #tidy([model]: readonly AnyModel[]): Promise<void> {
    await this.#indexEmptyCollections();
    if (model && this.history.migrations.some(({ steps }) => steps.some(destroysRows)))
      await forgetAllSpent(model, () => this.#lock.confirm());
  }

  /** Resolves to the names of the migrations that this runner has finished. */
  async up(models: readonly AnyModel[]): Promise<string[]> {
    if (this.#unfinishedIn(await readRecords(this.db)).length === 0) return [];
    const onWait = (): void =>
      this.#report({ activity: 'waiting for another runner', isWaiting: true });
    await this.#lock.acquire(onWait, this.options.signal);
    try {
      const records = await readRecords(this.db);
      const unfinished = this.#unfinishedIn(records);
      for (const migration of unfinished) {
        const record = records.get(migration.name);
        const tidy = migration === unfinished.at(-1) ? () => this.#tidy(models) : undefined;
        if (!record?.unsynced) await this.#runSteps(migration, record, tidy);
        this.options.onApplied?.(migration.name);
      }
      if (unfinished.length > 0) await this.#sync(models);
      return unfinished.map(({ name }) => name);
    } finally {
      await this.#lock.release();
    }
  }
}

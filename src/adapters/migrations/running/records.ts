// What a database knows of its migrations. docs/storage.md describes the format.
import pickBy from 'lodash/pickBy';
import type { mongo } from 'mongoose';
import { MigrationError, type MigrationObstacle } from '../../../base/errors';
import type { Row } from '../../../base/values';
import { canonicalText } from '../step-values';
import { hasBlank, isCodeStep, type LoadedMigration, type MigrationStep } from '../steps';
import type { StoredRow } from './batches';
import { fingerprintOfCode } from './code-fingerprint';
import type { MigrationLock } from './lock';

const RECORD_FORMAT = 1;

export interface MigrationRecord {
  _id: string;
  format: number;
  /** Each as `recordedFormOf` gives it. */
  steps: string[];
  /** The number of steps that are finished. */
  done: number;
  /** Set while the next step has failed cleanly, so that it and those after it may be edited. */
  isStopped?: boolean;
  /** The models whose cached fields are yet to be synced. */
  unsynced?: string[];
  startedAt: Date;
  finishedAt?: Date;
}

/** With the writes of a majority, so that an election takes back no lock and no step. */
export function durableDatabaseOf(db: mongo.Db, client: mongo.MongoClient): mongo.Db {
  const writeConcern = db.writeConcern?.w ? db.writeConcern : { w: 'majority' as const };
  return client.db(db.databaseName, { readPreference: 'primary', writeConcern });
}

export const recordsIn = (db: mongo.Db): mongo.Collection<StoredRow> =>
  db.collection('modeldef_migrations');

export async function readRecords(db: mongo.Db): Promise<Map<string, MigrationRecord>> {
  const records = await recordsIn(db)
    .find<MigrationRecord>({ steps: { $exists: true } })
    .toArray();
  const later = records.find(({ format }) => format > RECORD_FORMAT);
  if (!later) return new Map(records.map((record) => [record._id, record]));
  const message = 'A later release of modeldef has run it on this database. Upgrade.';
  throw new MigrationError([{ migration: later._id, message }]);
}

const CODE = 'code:';

function recordedFormOf(step: MigrationStep, { isFromList }: LoadedMigration): string {
  if (isCodeStep(step)) return isFromList ? CODE : CODE + fingerprintOfCode(step);
  return canonicalText('fill' in step && hasBlank(step) ? { ...step, value: undefined } : step);
}

/** A blank that no row of this database needed may be filled later, for another database. */
function isStepAsRecorded(
  step: MigrationStep,
  migration: LoadedMigration,
  recorded: string,
): boolean {
  const current = recordedFormOf(step, migration);
  if (isCodeStep(step) || recorded.startsWith(CODE))
    return current.startsWith(recorded) || recorded.startsWith(current);
  const was = JSON.parse(recorded) as Row;
  const asThen: Row = { ...step };
  if (!('value' in was)) delete asThen.value;
  if (!was.plain) asThen.plain = was.plain;
  if ('map' in step)
    asThen.values = pickBy(step.values, (_to, key) => Object.hasOwn(was.values ?? {}, key));
  return canonicalText(asThen) === recorded;
}

export function editOf(
  migration: LoadedMigration,
  record: MigrationRecord,
): MigrationObstacle | undefined {
  const { steps, label } = migration;
  const fixed = record.isStopped ? record.done : Math.max(steps.length, record.steps.length);
  for (let i = 0; i < fixed; i++) {
    const [step, recorded] = [steps[i], record.steps[i]];
    if (step && recorded && isStepAsRecorded(step, migration, recorded)) continue;
    const message =
      'It was edited after it ran on this database. Put it back as it was, and make the change in a new migration.';
    return { migration: label, step: i + 1, message };
  }
  return undefined;
}

/** Keeps one migration's record up to date. */
export class RecordKeeper {
  constructor(
    private readonly db: mongo.Db,
    private readonly lock: MigrationLock,
    private readonly name: string,
  ) {}

  async #update(update: Row): Promise<void> {
    await this.lock.fenced(async (inTime) => {
      const filter = { _id: this.name, ...inTime };
      return (await recordsIn(this.db).updateOne(filter, update)).matchedCount > 0;
    });
  }

  async begin(migration: LoadedMigration, record?: MigrationRecord): Promise<void> {
    const steps = migration.steps.map((step) => recordedFormOf(step, migration));
    if (record) return this.#update({ $set: { steps }, $unset: { isStopped: 1 } });
    const startedAt = await this.lock.confirm();
    const $setOnInsert = { format: RECORD_FORMAT, steps, done: 0, startedAt };
    await recordsIn(this.db).updateOne({ _id: this.name }, { $setOnInsert }, { upsert: true });
  }

  advance = (done: number): Promise<void> => this.#update({ $set: { done } });

  stop = (): Promise<void> => this.#update({ $set: { isStopped: true } });

  finish = (unsynced: string[]): Promise<void> =>
    this.#update(
      unsynced.length > 0
        ? { $set: { unsynced } }
        : { $unset: { unsynced: 1 }, $currentDate: { finishedAt: true } },
    );
}

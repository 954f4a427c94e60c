// `modeldef migrate plan`: from the definitions and their last snapshot to a new migration.
import fs from 'node:fs';
import path from 'node:path';
import kebabCase from 'lodash/kebabCase';
import type { MigrationObstacle } from '../../base/errors';
import type { AnyModel } from '../../mongoose/types';
import { printMigration } from './files/print-migration';
import { labelOfFile, SNAPSHOT_FILE } from './files/read-files';
import { printSnapshot } from './files/snapshot-file';
import { MigrationHistory, readHistory } from './history';
import type { SnapshotChanges } from './planning/compare';
import { snapshotOfModels } from './planning/snapshot';
import { withStamps } from './planning/stamps';
import { describeStep, isFieldStep, type DataStep } from './steps';

const MAX_NAME_LENGTH = 60;

export interface PlanOptions {
  dir: string;
  name?: string;
  /** Writes nothing. */
  check?: boolean;
  /** Writes a migration even if nothing has changed, for steps of code. */
  empty?: boolean;
}

export interface PlanResult extends SnapshotChanges {
  /** Whether there was no snapshot yet. */
  isFirst: boolean;
  isSnapshotStale: boolean;
  obstacles: MigrationObstacle[];
  /** The migration that was written. */
  file?: string;
}

function newName(history: MigrationHistory, steps: DataStep[], given?: string): string {
  const main = steps.find(isFieldStep) ?? steps[0];
  const words = kebabCase(given ?? '') || kebabCase(main ? describeStep(main) : 'code');
  const now = Number(new Date().toISOString().replace(/\D/g, '').slice(0, 14));
  // The folder lists them in order, even if two are planned within a second.
  const times = history.migrations.map(({ name }) => Number(/^\d{14}\b/.exec(name)?.[0] ?? 0) + 1);
  return `${Math.max(now, ...times)}-${words.slice(0, MAX_NAME_LENGTH).replace(/-$/, '')}`;
}

export async function planMigration(
  models: readonly AnyModel[],
  { dir, name, check, empty }: PlanOptions,
): Promise<PlanResult> {
  const history = fs.existsSync(dir) ? await readHistory(dir) : new MigrationHistory([]);
  const { snapshot } = history;
  const next = snapshotOfModels(models);
  const result: PlanResult = {
    ...history.changesUpTo(next),
    isFirst: !snapshot,
    isSnapshotStale: !history.isSnapshotOf(next),
    obstacles: [...history.lost(), ...history.conflicts()],
  };
  if (check || result.obstacles.length > 0) return result;

  fs.mkdirSync(dir, { recursive: true });
  const { steps } = result;
  const planned = steps.length > 0 || empty ? newName(history, steps, name) : undefined;
  if (planned) {
    const file = path.resolve(dir, `${planned}.cjs`);
    const after = history.latest.map((migration) => migration.name);
    fs.writeFileSync(file, printMigration(after, steps), { flag: 'wx' });
    result.file = labelOfFile(file);
  }
  if (result.isSnapshotStale) {
    const stamped = withStamps(next, snapshot ?? next, planned);
    fs.writeFileSync(path.join(dir, SNAPSHOT_FILE), printSnapshot(stamped));
  }
  return result;
}

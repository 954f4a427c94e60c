export { SNAPSHOT_FILE } from './files/read-files';
export { readHistory } from './history';
export {
  DEFAULT_MIGRATIONS_DIR,
  migrate,
  openMigrationRunner,
  unplannedChanges,
  type MigrateOptions,
  type MigrateResult,
} from './migrate';
export { planMigration, type PlanResult } from './plan';
export type { MigrationForecast, MigrationProgress } from './running/runner';
export { describeStep, hasBlank, type Migration, type MigrationStep } from './steps';

// What a migration consists of. docs/migrations.md describes each step.
import type { mongo } from 'mongoose';
import type { Row } from '../../base/values';
import { indexPathOf } from './step-paths';

interface OnCollection {
  collection: string;
}

export interface OnRows extends OnCollection {
  /** The name under which the log of deletions knows these rows. */
  model?: string;
  /** Values that a row must hold, such as a discriminator's key. */
  where?: Row;
}

/** The steps that are data, by the key that tells their kind. */
export interface StepsByKind {
  rename: OnRows & { rename: string; to: string };
  convert: OnRows & { convert: string; to: string; required?: boolean };
  map: OnRows & { map: string; values: Row; allowed: unknown[]; required?: boolean };
  fill: OnRows & {
    fill: string;
    value?: unknown;
    type?: string;
    allowed?: unknown[];
    /** Whether null and an empty string are filled too. */
    required?: boolean;
  };
  hash: OnRows & { hash: string; plain?: boolean };
  /** What is `derived` can be worked out again, so it is no loss. */
  drop: OnRows & { drop: string; derived?: boolean };
  destroyDeleted: OnRows & { destroyDeleted: true };
  renameCollection: { renameCollection: string; to: string };
  dropCollection: Pick<OnRows, 'model'> & { dropCollection: string };
  renameModel: { renameModel: string; to: string };
  createIndex: OnCollection & { createIndex: string; keys: Row; options?: Row };
  dropIndex: OnCollection & { dropIndex: string };
  /** Writes nothing. It stands for a unique value that no index enforces. */
  checkUnique: OnCollection & { checkUnique: string[]; among: Row; collation?: Row };
  sync: { sync: string };
}

export type StepKind = keyof StepsByKind;
export type DataStep = StepsByKind[StepKind];
export type CodeStep = (db: mongo.Db) => unknown;
export type MigrationStep = DataStep | CodeStep;

export const FIELD_STEP_KINDS = ['rename', 'convert', 'map', 'fill', 'hash', 'drop'] as const;
export type FieldStep = StepsByKind[(typeof FIELD_STEP_KINDS)[number]];

/**
 * What a migration file exports.
 *
 * @example
 * const migration: Migration = {
 *   name: '20270104093000-full-name',
 *   steps: [{ collection: 'users', rename: 'name', to: 'fullName' }],
 * };
 */
export interface Migration {
  /** Needed in a list. In a folder, the file gives the name. */
  name?: string;
  /** The migrations that its author had. Without it, all whose names come earlier. */
  after?: readonly string[];
  steps: readonly MigrationStep[];
}

export interface LoadedMigration extends Migration {
  name: string;
  /** What messages call it. */
  label: string;
  /** A bundler rewrites the code of a list, which is no edit. */
  isFromList?: boolean;
}

export const isCodeStep = (step: MigrationStep): step is CodeStep => typeof step === 'function';

export function fieldPathOf(step: FieldStep): string {
  const kind = FIELD_STEP_KINDS.find((key) => key in step) as string;
  return (step as unknown as Row)[kind] as string;
}

export const isFieldStep = (step: MigrationStep): step is FieldStep =>
  FIELD_STEP_KINDS.some((kind) => kind in step);

export const destroysRows = (step: MigrationStep): boolean =>
  'destroyDeleted' in step || 'dropCollection' in step;

/** The paths whose values a step changes, as an index names them. */
export function changedPathsOf(step: MigrationStep): string[] {
  if (!isFieldStep(step)) return [];
  return ('rename' in step ? [step.rename, step.to] : [fieldPathOf(step)]).map(indexPathOf);
}

export function collectionOfStep(step: MigrationStep): string | undefined {
  if ('collection' in step) return step.collection;
  if ('renameCollection' in step) return step.renameCollection;
  return 'dropCollection' in step ? step.dropCollection : undefined;
}

export function hasBlank(step: MigrationStep): boolean {
  if ('fill' in step) return step.value === undefined || (step.value === null && !!step.required);
  return 'map' in step && Object.values(step.values).includes(undefined);
}

export function describeStep(step: MigrationStep): string {
  if (isCodeStep(step)) return `run ${step.name ? `${step.name}()` : 'code'}`;
  if ('sync' in step) return `sync the cached fields and keywords of ${step.sync}`;
  if ('renameModel' in step) return `rename the model ${step.renameModel} to ${step.to}`;
  if ('dropCollection' in step) return `drop the collection ${step.dropCollection}`;
  if ('renameCollection' in step)
    return `rename the collection ${step.renameCollection} to ${step.to}`;
  const { collection } = step;
  if ('createIndex' in step) return `${collection}: build the index ${step.createIndex}`;
  if ('dropIndex' in step) return `${collection}: drop the index ${step.dropIndex}`;
  if ('destroyDeleted' in step) return `${collection}: destroy the deleted rows`;
  if ('checkUnique' in step)
    return `${collection}: check that ${step.checkUnique.join(', ')} is unique`;
  const kind = FIELD_STEP_KINDS.find((key) => key in step);
  return `${collection}: ${kind} ${fieldPathOf(step)}${'to' in step ? ` to ${step.to}` : ''}`;
}

import type { AnyModel } from '../../../mongoose/types';
import type { Duplicates } from '../duplicates';

/** One kind of damage in one model. */
export interface Damage {
  kind:
    | 'missing-flag'
    | 'invalid-value'
    | 'unstored-default'
    | 'unknown-field'
    | 'duplicate'
    | 'dangling-reference'
    | 'orphan'
    | 'cycle'
    | 'stale-cache'
    | 'unfinished-deletion';
  model: string;
  path?: string;
  /** Of rows; for duplicates, of the values that rows share. */
  count: number;
  message: string;
  /** Those of the first rows. */
  ids?: unknown[];
  duplicates?: Duplicates;
  /** A note leaves the exit code alone. */
  isNote?: boolean;
  /** Whether `--fix` has mended it. */
  fixed?: boolean;
}

export interface Auditing {
  fix: boolean;
  signal: AbortSignal;
}

export type Audit = (model: AnyModel, auditing: Auditing) => Promise<Damage[]>;

export const BATCH_SIZE = 1000;

import { listIds } from '../wording';
import { ModeldefError } from './base';

/** One reason why a migration cannot run. */
export interface MigrationObstacle {
  message: string;
  /** The migration's file, or its name if it came in a list. */
  migration?: string;
  /** Counted from 1. */
  step?: number;
  /** Of the rows that are in the way. */
  count?: number;
  /** Those of the first rows. */
  ids?: unknown[];
}

export function describeObstacle(obstacle: MigrationObstacle): string {
  const { message, migration, step, ids = [], count = ids.length } = obstacle;
  const place = [migration, step && `step ${step}`].filter(Boolean).join(', ');
  const rows = ids.length > 0 ? ` Rows: ${listIds(ids, count)}` : '';
  return `${place && `${place}: `}${message}${rows}`;
}

/**
 * A migration is broken, missing or edited, or stored rows are in its way.
 *
 * @example
 * error.details; // [{ migration: 'migrations/…-hours.cjs', step: 1, count: 1, ids: […], message: '…' }]
 */
export class MigrationError extends ModeldefError {
  readonly code = 'MIGRATION_STOPPED';
  readonly type = 'migration';
  readonly httpStatus = 500;

  constructor(
    readonly details: MigrationObstacle[],
    options?: ErrorOptions,
  ) {
    super(details.map(describeObstacle).join('\n'), options);
  }
}

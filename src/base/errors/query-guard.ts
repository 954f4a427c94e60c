import type { QueryFinding } from '../query-findings';
import { ModeldefError } from './base';

/**
 * The query guard stopped a query before it was sent.
 *
 * @example
 * error.findings.map(({ rule }) => rule); // ['collection-scan']
 */
export class QueryGuardError extends ModeldefError {
  readonly code = 'QUERY_GUARD';
  readonly type = 'query-guard';
  readonly httpStatus = 500;

  constructor(
    message: string,
    readonly findings: readonly QueryFinding[],
  ) {
    super(message);
  }
}

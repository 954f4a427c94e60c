import { ModeldefError } from './base';

/**
 * The database failed in the middle of a deletion, a restore or a destruction. Part of it may stand
 * until `resumeDeletes` has ended it. `cause` is the failure.
 *
 * @example
 * if (error.code === 'OPERATION_PENDING') setTimeout(() => resumeDeletes(connection), 5000);
 */
export class OperationPendingError extends ModeldefError {
  readonly code = 'OPERATION_PENDING';
  readonly type = 'pending';
  readonly httpStatus = 503;
}

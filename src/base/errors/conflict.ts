import { ModeldefError } from './base';

/**
 * Someone else has changed the row since the edit's version of it was read. Nothing was written.
 *
 * @example
 * await doc.save({ ifUnchanged: true }); // or a ConflictError
 */
export class ConflictError extends ModeldefError {
  readonly code = 'STALE_UPDATE';
  readonly type = 'conflict';
  readonly httpStatus = 409;

  constructor(modelName = 'document', options?: ErrorOptions) {
    super(
      `This ${modelName} has changed since it was read. Read it again, and repeat the edit.`,
      options,
    );
  }
}

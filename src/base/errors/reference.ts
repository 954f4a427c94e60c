import { ModeldefError } from './base';

/** The live rows of one model that block a deletion through one path. */
export interface Blocker {
  model: string;
  path: string;
  /** The first of the rows; the limit `referenceIds` says how many. */
  ids: string[];
  count: number;
  message: string;
}

/**
 * A deletion was refused, and nothing changed.
 *
 * @example
 * error.details; // [{ model: 'Shop', path: 'owner', ids: ['…'], count: 1, message: '…' }]
 */
export class ReferenceError extends ModeldefError {
  readonly code = 'STILL_REFERENCED';
  readonly type = 'reference';
  readonly httpStatus = 409;

  constructor(
    modelName: string,
    readonly details: Blocker[],
  ) {
    super(`Refusing to delete ${modelName}.`);
  }

  override toJSON(): Blocker[] {
    return this.details;
  }
}

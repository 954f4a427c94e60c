import { ModeldefError } from './base';

export interface TransitionDetails {
  /** The path of the field that holds the state. */
  field: string;
  /** Absent where a write tried to set the field itself. */
  action?: string;
  /** The stored state, if the row exists and the caller may read it. */
  state?: string;
  /** The actions that are possible in that state. */
  allowed: string[];
}

/**
 * An action is not possible in the row's state, or a write tried to move the state without one.
 *
 * @example
 * error.details; // { field: 'status', action: 'publish', state: 'live', allowed: ['archive'] }
 */
export class TransitionError extends ModeldefError {
  readonly code = 'INVALID_TRANSITION';
  readonly type = 'transition';
  readonly httpStatus = 409;

  constructor(
    message: string,
    readonly details: TransitionDetails,
  ) {
    super(message);
  }

  override toJSON(): object {
    return { ...super.toJSON(), details: this.details };
  }
}

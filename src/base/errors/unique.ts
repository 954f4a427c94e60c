import { ModeldefError } from './base';

export interface UniqueViolation {
  modelName: string;
  field: string;
  value: unknown;
}

function describe({ modelName, field }: UniqueViolation): string {
  if (modelName !== 'User' || field.includes('.')) return `"${field}" already exists.`;
  return `A user with that ${field === 'phone' ? 'phone number' : field} already exists.`;
}

/** Another live row already holds a value that must be unique. */
export class UniqueConstraintError extends ModeldefError {
  readonly code = 'UNIQUE_CONSTRAINT';
  readonly type = 'unique';
  readonly httpStatus = 409;

  constructor(
    readonly details: UniqueViolation,
    options?: ErrorOptions,
  ) {
    super(describe(details), options);
  }
}

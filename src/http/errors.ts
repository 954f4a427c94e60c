import mongoose from 'mongoose';
import { ModeldefError, ValidationError } from '../errors';
import { isList, type Row } from '../util/values';

export interface ErrorBody {
  error: { type: string; message: string; status: number; details?: unknown };
}

const MASKED: ErrorBody['error'] = {
  type: 'other',
  message: 'An unexpected error occurred.',
  status: 500,
};

/** Mongoose's own errors about a value are the client's fault too. Their messages may quote it. */
function fromMongoose(error: unknown): unknown {
  const { CastError, ValidationError: SaveError } = mongoose.Error;
  const causes =
    error instanceof SaveError
      ? Object.entries(error.errors)
      : error instanceof CastError
        ? [[error.path, error] as const]
        : [];
  if (causes.length === 0) return error;
  return new ValidationError(
    causes.map(([path, cause]) => ({
      path: path
        .replace(/(^|\.)_id$/, '$1id')
        .split('.')
        .map((key) => (/^\d+$/.test(key) ? Number(key) : key)),
      ...(cause instanceof CastError
        ? {
            leaf: { type: 'type', message: `Must be a valid ${cause.kind}.` },
            predicate: `must be a valid ${cause.kind}.`,
          }
        : {
            leaf: {
              type: cause.kind === 'user defined' ? 'custom' : cause.kind,
              message: cause.message,
            },
          }),
    })),
  );
}

/** A status that the application set, as with `ctx.throw(404)`. */
function statusSetOn(error: unknown): number | undefined {
  const { status, statusCode, expose, response } = Object(error) as Row;
  const code = status ?? statusCode;
  // An HTTP client's error carries the status of some other server.
  const isOurs = expose !== undefined || response === undefined;
  return isOurs && Number.isInteger(code) && (code as number) >= 400 && (code as number) < 600
    ? (code as number)
    : undefined;
}

export function toErrorBody(thrown: unknown, isAuthenticated: boolean): ErrorBody {
  const error = fromMongoose(thrown);
  const own = error instanceof ModeldefError ? error : undefined;
  const usual = own?.httpStatus === 403 && !isAuthenticated ? 401 : own?.httpStatus;
  const status = statusSetOn(thrown) ?? usual ?? 500;
  if (status >= 500) return { error: { ...MASKED, status } };

  const {
    message,
    type = 'other',
    details,
  } = error as Error & { type?: string; details?: unknown };
  const json = own?.toJSON() ?? { details };
  return { error: { type, message, status, details: isList(json) ? json : (json as Row).details } };
}

import { STATUS_CODES } from 'node:http';
import { inspect, types } from 'node:util';
import mongoose from 'mongoose';
import {
  ConflictError,
  ImplementationError,
  ModeldefError,
  PermissionsError,
  UniqueConstraintError,
  ValidationError,
  type Failure,
} from '../../base/errors';
import { isIndex } from '../../base/paths';
import { isList, isRecord, type Row } from '../../base/values';

/** What `errorHandler` answers. */
export interface ErrorBody {
  error: { type: string; message: string; status: number; details?: unknown };
}

const JSON_TYPE = 'application/json; charset=utf-8';

const MASKED: ErrorBody['error'] = {
  type: 'other',
  message: 'An unexpected error occurred.',
  status: 500,
};

/** Stands for Mongoose's error, whose message prints the filter. */
class MissingRowError extends ModeldefError {
  readonly code = 'NOT_FOUND';
  readonly type = 'not_found';
  readonly httpStatus = 404;

  constructor() {
    super('The document no longer exists.');
  }
}

type PathError = mongoose.Error.CastError | mongoose.Error.ValidatorError;

function toFailure([dotted, cause]: [string, PathError]): Failure {
  const path = dotted
    .replace(/(^|\.)_id$/, '$1id')
    .split('.')
    .map((key) => (isIndex(key) ? Number(key) : key));
  const own = [cause, cause.reason].find((error) => error instanceof ModeldefError);
  if (own && own.httpStatus < 500 && !(own instanceof ValidationError)) return { path, leaf: own };
  const { kind, message } = cause;
  if (!(cause instanceof mongoose.Error.CastError))
    return {
      path,
      leaf: { type: kind === 'user defined' ? 'custom' : (kind ?? 'custom'), message },
    };
  // Its own message quotes the value.
  const leaf = { type: 'type', message: `Must be a valid ${kind}.` };
  return { path, leaf, predicate: `must be a valid ${kind}.` };
}

/** Two transactions wrote one row, and the application did not try again. */
const WRITE_CONFLICT = 112;

/** Mongoose's own errors about a value, or about a row that has changed or gone, are no faults either. */
export function fromMongoose(error: unknown): unknown {
  const isConflict =
    error instanceof mongoose.mongo.MongoServerError && error.code === WRITE_CONFLICT;
  if (isConflict || error instanceof mongoose.Error.VersionError) return new ConflictError();
  if (error instanceof mongoose.Error.DocumentNotFoundError) return new MissingRowError();
  if (error instanceof mongoose.Error.CastError)
    return new ValidationError([toFailure([error.path, error])]);
  const causes = error instanceof mongoose.Error.ValidationError && Object.entries(error.errors);
  return causes && causes.length > 0 ? new ValidationError(causes.map(toFailure)) : error;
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

export interface ErrorHandlerOptions {
  /** `'bedrock'` answers as `@bedrockio/model` did: 401 for all that is forbidden, 400 for a taken value. */
  statuses?: 'bedrock';
}

export function checkHandlerOptions({ statuses }: ErrorHandlerOptions): void {
  if (statuses !== undefined && statuses !== 'bedrock')
    throw new ImplementationError('"statuses" must be "bedrock", or be left out.');
}

function bedrockStatusOf(error: ModeldefError): number {
  const causes =
    error instanceof ValidationError
      ? ValidationError.failuresOf(error).map(({ leaf }) => leaf)
      : [error];
  if (causes.some((cause) => cause instanceof PermissionsError)) return 401;
  return causes.some((cause) => cause instanceof UniqueConstraintError) ? 400 : error.httpStatus;
}

/** The answer to a request that no route has taken, or that got a status and no body. */
export const errorOfStatus = (status: number): Error =>
  Object.assign(new Error(STATUS_CODES[status]), {
    status,
    type: status === 404 ? 'not_found' : 'other',
  });

function toErrorBody(
  thrown: unknown,
  isAuthenticated: boolean,
  { statuses }: ErrorHandlerOptions,
): ErrorBody {
  const error = fromMongoose(thrown);
  const own = error instanceof ModeldefError ? error : undefined;
  const usual = own?.httpStatus === 403 && !isAuthenticated ? 401 : own?.httpStatus;
  const status = statusSetOn(thrown) ?? (own && statuses ? bedrockStatusOf(own) : usual) ?? 500;
  const isExposed = statusSetOn(thrown) !== undefined && (thrown as Row).expose === true;
  if (status >= 500 && !isExposed) return { error: { ...MASKED, status } };

  const shown = error as Error & { type?: string; details?: unknown; getFullMessage?(): string };
  const { type = 'other', details } = shown;
  // yada's own message says only that the validation failed.
  const message = (!own && shown.getFullMessage?.()) || shown.message;
  const json = own?.toJSON() ?? { details };
  return { error: { type, message, status, details: isList(json) ? json : (json as Row).details } };
}

interface ErrorResponse {
  status: number;
  headers: Record<string, string>;
  body: ErrorBody;
  /** What the application should log: the error, if it is not the client's fault. */
  fault?: Error;
}

export function toErrorResponse(
  thrown: unknown,
  state: object,
  options: ErrorHandlerOptions = {},
): ErrorResponse {
  const body = toErrorBody(thrown, !!(state as Row).authUser, options);
  const { status } = body.error;
  // As in `ctx.throw(429, { headers })`. Only `http-errors` sets `expose`.
  const { headers, expose } = Object(thrown) as Row;
  const own = expose !== undefined && isRecord(headers) ? headers : {};
  const response = { status, body, headers: { ...own, 'Content-Type': JSON_TYPE } };
  if (status < 500) return response;
  return { ...response, fault: types.isNativeError(thrown) ? thrown : new Error(inspect(thrown)) };
}

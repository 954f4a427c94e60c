import { GraphQLError } from 'graphql';
import { ModeldefError } from '../../base/errors';
import type { Row } from '../../base/values';
import { fromMongoose, toErrorResponse } from '../http';
import { toJson } from './scalars';

/** The same for a row that the caller may not read as for one that does not exist. */
export function notFound(typeName: string): GraphQLError {
  return new GraphQLError(`There is no such ${typeName}.`, {
    extensions: { code: 'NOT_FOUND', details: [] },
  });
}

/** Says what the HTTP error handler would say. A fault is masked, and kept as `originalError` for the log. */
export function toGraphQLError(thrown: unknown): GraphQLError {
  if (thrown instanceof GraphQLError) return thrown;
  const { body, fault } = toErrorResponse(thrown, {});
  const { type, message } = body.error;
  const details = fault ? [] : (body.error.details ?? (thrown as Row).details ?? []);
  const codeOf = (): string => {
    if (fault) return 'INTERNAL_SERVER_ERROR';
    const own = fromMongoose(thrown);
    if (own instanceof ModeldefError) return own.code;
    return type === 'validation' ? 'VALIDATION_FAILED' : 'BAD_REQUEST';
  };
  return new GraphQLError(message, {
    originalError: fault,
    extensions: { code: codeOf(), details: toJson(details) },
  });
}

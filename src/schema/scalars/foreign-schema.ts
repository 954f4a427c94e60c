import type { StandardSchemaV1 } from '@standard-schema/spec';
import type { Row } from '../../base/values';

/** Any object that checks a value by throwing, and may return a cleaned one. */
export interface ValueValidator {
  validate(value: never, context: never): unknown;
}

export type ForeignSchema = StandardSchemaV1 | ValueValidator;

export const isStandard = (schema: unknown): schema is StandardSchemaV1 =>
  !!(schema as Row | null)?.['~standard'];

export function isForeign(schema: unknown): schema is ForeignSchema {
  return isStandard(schema) || typeof (schema as Row | null)?.validate === 'function';
}

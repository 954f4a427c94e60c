// Mongoose's errors quote the value that they refuse, and its validators would judge a stored hash.
import mongoose, { type SchemaType } from 'mongoose';
import type { Row } from '../../base/values';
import { mapPathErrors } from '../../mongoose/casting';
import { isDocument, ownerOf } from '../../mongoose/documents';
import { validatorsOf } from '../../mongoose/schemas';
import { hashesOf } from './provenance';

const HIDDEN = '[hidden]';

type ValidatorError = mongoose.Error.ValidatorError;

function concealRefusal(error: ValidatorError, schemaType: SchemaType): void {
  const { properties } = error;
  const { value, reason, validator } = properties as Row;
  const entry = validatorsOf(schemaType).find((one) => one.validator === validator);
  if (!entry) return;
  // The message of what a validator threw is finished text, which may or may not quote the value.
  const quotes = typeof value !== 'string' || error.message.includes(value);
  const message = reason ? (quotes ? undefined : error.message) : entry.message;
  const clean = new mongoose.Error.ValidatorError({
    ...properties,
    message,
    value: HIDDEN,
    reason: undefined,
  } as never);
  Object.assign(error, clean, {
    message: clean.message,
    stack: clean.stack,
    properties: clean.properties,
  });
}

function conceal(error: unknown, schemaType: SchemaType): unknown {
  if (error instanceof mongoose.Error.ValidatorError) concealRefusal(error, schemaType);
  return concealCast(error);
}

export function concealCast(error: unknown): unknown {
  if (!(error instanceof mongoose.Error.CastError)) return error;
  return new mongoose.Error.CastError(error.kind, HIDDEN, error.path);
}

function isHeldHash(value: unknown, scope: unknown): boolean {
  if (typeof value !== 'string' || !isDocument(scope)) return false;
  return hashesOf(ownerOf(scope)).some((key) => key.endsWith(`\0${value}`));
}

/** Guards a hashed path, or a path that has one inside it. */
export function guardPath(schemaType: SchemaType): void {
  mapPathErrors(schemaType, (error) => conceal(error, schemaType), isHeldHash);
}

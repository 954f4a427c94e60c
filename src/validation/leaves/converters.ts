// Each reads a value from JSON, or refuses it by returning undefined.
import mongoose from 'mongoose';
import { isDate, isIdString, isObjectId, textOf } from '../../base/values';
import { FORMATS, isCalendarDate } from '../../schema/scalars';

export const toId = (value: unknown): string | undefined =>
  isIdString(value) ? value.toLowerCase() : isObjectId(value) ? value.toHexString() : undefined;

const ISO_DATE =
  /^(\d{4}-\d\d-\d\d)(?:[T ]((?:[01]\d|2[0-3]):[0-5]\d(?::[0-5]\d(?:\.\d{1,9})?)?)(Z|[+-](?:[01]\d|2[0-3])(?::?[0-5]\d)?)?)?$/i;

/** A time without a zone is UTC, so that the result does not depend on the server. */
export function toDate(value: unknown): Date | undefined {
  if (isDate(value)) return Number.isNaN(value.getTime()) ? undefined : value;
  const [, day, time = '00:00', zone = 'Z'] =
    (typeof value === 'string' && ISO_DATE.exec(value)) || [];
  if (!day || !isCalendarDate(day)) return undefined;
  const offset =
    zone.length === 1 ? 'Z' : `${zone.slice(0, 3)}:${zone.length > 3 ? zone.slice(-2) : '00'}`;
  return new Date(`${day}T${time}${offset}`);
}

export function toDecimal(value: unknown): string | undefined {
  if (typeof value !== 'string' && typeof value !== 'number') return undefined;
  try {
    const text = mongoose.Types.Decimal128.fromString(String(value)).toString();
    return /\d/.test(text) ? String(value) : undefined;
  } catch {
    return undefined;
  }
}

export function toBigInt(value: unknown): string | undefined {
  const text = typeof value === 'bigint' || Number.isSafeInteger(value) ? textOf(value) : value;
  if (typeof text !== 'string' || !/^-?\d{1,19}$/.test(text)) return undefined;
  return BigInt.asIntN(64, BigInt(text)) === BigInt(text) ? text : undefined;
}

/** Decoded here, because Mongoose would store the text's own bytes. */
export function toBytes(value: unknown): Buffer | undefined {
  if (Buffer.isBuffer(value)) return value;
  // A stored tuple is not cast, and is checked again on save.
  if (value instanceof mongoose.mongo.Binary) return Buffer.from(value.value());
  return typeof value === 'string' && FORMATS.base64?.test(value)
    ? Buffer.from(value, 'base64')
    : undefined;
}

export function toUuid(value: unknown): string | undefined {
  if (value instanceof mongoose.Types.UUID) return value.toString();
  return typeof value === 'string' && FORMATS.uuid?.test(value) ? value : undefined;
}

/** JSON shows every `id` as text, so a key that is a Number comes back as either. */
export function toNumberKey(value: unknown): number | undefined {
  const key = typeof value === 'string' && String(Number(value)) === value ? Number(value) : value;
  return Number.isFinite(key) ? (key as number) : undefined;
}

/** A `+` in a query string arrives as a space. */
export const castDate = (text: string): string =>
  text.replace(/(T[\d:.]+) (\d\d(:?\d\d)?)$/, '$1+$2');

import { types } from 'node:util';
import mongoose, { type Types } from 'mongoose';

export type Row = Record<string, unknown>;

const { ObjectId } = mongoose.Types;

/** Holds for the plain objects of any realm, which matters under Jest. */
export function isRecord(value: unknown): value is Row {
  if (typeof value !== 'object' || value === null) return false;
  const prototype: unknown = Object.getPrototypeOf(value);
  return prototype === Object.prototype || prototype === null || !Object.getPrototypeOf(prototype);
}

/** Sets a key of plain data, even one called `__proto__`. */
export function setOwn(row: Row, key: string, value: unknown): void {
  if (key !== '__proto__') row[key] = value;
  else
    Object.defineProperty(row, key, {
      value,
      enumerable: true,
      writable: true,
      configurable: true,
    });
}

export const isList = Array.isArray as (value: unknown) => value is unknown[];

/** `instanceof` alone fails under fake timers, and Node's own test is slow. */
export const isDate = (value: unknown): value is Date =>
  value instanceof Date || types.isDate(value);

export function isObjectId(value: unknown): value is Types.ObjectId {
  if (typeof value !== 'object') return false;
  if (value instanceof ObjectId) return true;
  // It may be of another copy of BSON. A request can carry a plain object with this key.
  return (value as { _bsontype?: string } | null)?._bsontype === 'ObjectId' && !isRecord(value);
}

export function isIdString(value: unknown): value is string {
  return typeof value === 'string' && /^[0-9a-f]{24}$/i.test(value);
}

export function isBlank(value: unknown): value is null | undefined | '' {
  return value === undefined || value === null || value === '';
}

/** Objects that hold nothing but other such objects are not stored. */
export const holdsValues = (value: unknown): boolean =>
  isRecord(value) ? Object.values(value).some(holdsValues) : value !== undefined;

export function toList<T>(value: T | readonly T[] | undefined | null): T[] {
  if (value === undefined || value === null) return [];
  return Array.isArray(value) ? [...(value as T[])] : [value as T];
}

/** The text of a primitive or of a BSON value, all of which print themselves. */
export function textOf(value: unknown): string {
  // `String` goes a long way round to an id's `toString`.
  return isObjectId(value) ? value.toHexString() : String(value);
}

/** The id of a document, a plain row or a serialized one; an id stands for itself. */
export function idOf(value: unknown): string | undefined {
  if (isObjectId(value)) return value.toHexString();
  if (isBlank(value)) return undefined;
  if (typeof value !== 'object' || ('_bsontype' in value && !isRecord(value))) return textOf(value);
  const { _id, id } = value as Row;
  return idOf(_id ?? id);
}

/**
 * Compares any mix of documents, ObjectIds and id strings. Nothing equals a missing value.
 *
 * @example
 * isEqual(shop.owner, user); // whether or not the owner is loaded
 */
export function isEqual(a: unknown, b: unknown): boolean {
  const id = idOf(a);
  return id !== undefined && id === idOf(b);
}

/** Whether a value is text, or has some in its objects and lists. */
export const holdsText = (value: unknown): boolean =>
  typeof value === 'string' ||
  ((isRecord(value) || isList(value)) && Object.values(value).some(holdsText));

/** A string that two stored values share when MongoDB takes them as equal. */
export function keyOf(value: unknown): string {
  if (typeof value === 'string') return `s${value}`;
  if (isDate(value)) return `d${value.getTime()}`;
  if (isObjectId(value)) return `o${value.toHexString()}`;
  if (typeof value !== 'object' || value === null) return textOf(value);
  return JSON.stringify(value, (_key, part: unknown) =>
    typeof part === 'bigint' ? part.toString() : part,
  );
}

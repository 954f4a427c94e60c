// Values in a file are Extended JSON, or whatever a person writes for the step's type.
import mapValues from 'lodash/mapValues';
import mongoose from 'mongoose';
import { isList, isRecord, type Row } from '../../base/values';
import { toStoredValue } from '../../mongoose/stored-values';
import { SCALAR_TYPES } from '../../schema/scalars';
import { listDepthOf } from './step-paths';
import type { StepsByKind } from './steps';

const { EJSON } = mongoose.mongo.BSON;

/** With each `{ $date }`, `{ $oid }` and the like as the value that it stands for. */
export function fromFileValue<Value>(value: Value): Value {
  if (isList(value)) return value.map(fromFileValue) as Value;
  if (!isRecord(value)) return value;
  if (!/^\$(oid|date|binary|uuid|number)/.test(Object.keys(value)[0] ?? ''))
    return mapValues(value, fromFileValue) as Value;
  // A relaxed read would round a large integer.
  return EJSON.deserialize(value, { relaxed: !('$numberLong' in value) }) as Value;
}

export function toFileValue(value: unknown): unknown {
  if (typeof value === 'bigint') return { $numberLong: value.toString() };
  if (isList(value)) return value.map(toFileValue);
  if (isRecord(value)) return mapValues(value, toFileValue);
  if (value === undefined || typeof value === 'function') return undefined;
  const isLong = (value as Row | null)?._bsontype === 'Long';
  return EJSON.serialize(value, { relaxed: !isLong });
}

/** Any other spelling, such as 01/02/2024, has more than one reading. */
export const ISO_DATE = /^\d{4}-\d\d-\d\d([T ]\d\d:\d\d(:\d\d(\.\d+)?)?(Z|[+-]\d\d:?\d\d)?)?$/;

/** In UTC unless it has an offset, so that every machine stores the same. */
function dateFromText(text: string): Date {
  const [isIso, time, , , offset] = ISO_DATE.exec(text) ?? [];
  const day = text.slice(0, 10);
  if (!isIso || !new Date(day).toISOString().startsWith(day))
    throw new TypeError('It is no ISO date.');
  return new Date(time && !offset ? `${text}Z` : text);
}

/** A value as a field of `type` stores it. Throws if it is none. */
export function castToType(given: unknown, type = 'Mixed'): unknown {
  const value =
    type === 'Date' && typeof given === 'string' ? dateFromText(given) : fromFileValue(given);
  if (value === null) return null;
  if (listDepthOf(type) > 0) {
    if (!isList(value)) throw new TypeError('It is no list.');
    return value.map((item) => castToType(item, type.slice(1, -1)));
  }
  const scalar = SCALAR_TYPES.find((name) => name === type);
  if (scalar) return toStoredValue(new mongoose.Schema.Types[scalar]('value').cast(value));
  if (['Object', 'Map'].includes(type) && !isRecord(value)) throw new TypeError('It is no object.');
  return value;
}

/** A key of a map's `values` is text, also where the field holds numbers. */
export const mappedValueOf = (key: string, { allowed }: StepsByKind['map']): unknown =>
  typeof allowed[0] === 'number' && key.trim() !== '' && !Number.isNaN(Number(key))
    ? Number(key)
    : key;

/** Text that two values share whatever the order of their keys, and however a file spells them. */
export const canonicalText = (value: unknown): string =>
  JSON.stringify(toFileValue(value), (_key, part: unknown) =>
    isRecord(part)
      ? Object.fromEntries(Object.entries(part).sort(([a], [b]) => (a < b ? -1 : 1)))
      : part,
  );

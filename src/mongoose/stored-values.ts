import mongoose, { type Schema, type SchemaType } from 'mongoose';
import { isRecord } from '../base/values';
import { pathInternals } from './schemas';

/** A cast value, such as a subdocument or a Mongoose array, as the driver would read it back. */
export function toStoredValue(value: unknown): unknown {
  const { serialize, deserialize } = mongoose.mongo.BSON;
  return deserialize(serialize({ value }, { ignoreUndefined: true })).value;
}

/** Whether a path has a default that is the same for every row. Mongoose's `[]` for arrays is none. */
export function hasFixedDefault({ options }: SchemaType): boolean {
  const given: unknown = options.default;
  if (given === undefined || given === null || typeof given === 'function') return false;
  return !(isRecord(given) && Object.keys(given).some((key) => key.startsWith('$')));
}

/** The default as a new row stores it, after casting and setters. */
export const storedDefaultOf = (schemaType: SchemaType): unknown =>
  toStoredValue(pathInternals(schemaType).getDefault(undefined, false));

/** The names of the timestamps that a schema has. */
export const timestampNamesOf = (schema: Schema): { createdAt?: string; updatedAt?: string } =>
  (schema as { $timestamps?: Record<string, string> }).$timestamps ?? {};

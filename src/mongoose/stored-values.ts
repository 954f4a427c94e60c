import mongoose, { type Schema, type SchemaType } from 'mongoose';
import { isOperatorObject } from '../base/filters';
import { holdsValues, isRecord } from '../base/values';
import { pathInternals } from './schemas';

/** A cast value, such as a subdocument or a Mongoose array, as the driver would read it back. */
export function toStoredValue(value: unknown): unknown {
  const { serialize, deserialize } = mongoose.mongo.BSON;
  return deserialize(serialize({ value }, { ignoreUndefined: true })).value;
}

/** Whether a path has a default that is the same for every row. Mongoose's `[]` for arrays is none. */
export function hasFixedDefault({ options, instance }: SchemaType): boolean {
  const given: unknown = options.default;
  if (given === undefined || given === null || typeof given === 'function') return false;
  if (!isRecord(given)) return true;
  // Mongoose may leave out an empty object when it saves.
  const isEmpty = instance === 'Mixed' && !holdsValues(given);
  return !isEmpty && !isOperatorObject(given);
}

/** The default as a new row stores it, after casting and setters. */
export function storedDefaultOf(schemaType: SchemaType): unknown {
  try {
    return toStoredValue(pathInternals(schemaType).getDefault(undefined, false));
  } catch {
    // A setter of the application may need its document.
    return schemaType.options.default;
  }
}

/** The names of the timestamps that a schema has. */
export const timestampNamesOf = (schema: Schema): { createdAt?: string; updatedAt?: string } =>
  (schema as { $timestamps?: Record<string, string> }).$timestamps ?? {};

import type { SchemaType } from 'mongoose';
import { isDate, isObjectId } from '../../base/values';
import type { ScalarType } from './types';

const isNumber = (value: unknown): boolean => typeof value === 'number' && !Number.isNaN(value);

const IS_CAST: Partial<Record<ScalarType, (value: unknown) => boolean>> = {
  String: (value) => typeof value === 'string',
  Number: isNumber,
  Double: isNumber,
  Boolean: (value) => typeof value === 'boolean',
  Date: isDate,
  ObjectId: isObjectId,
};

/** Casts a value that was stored as another type. What cannot be cast is left out, as by Mongoose. */
export function casterOf({
  type,
  schemaType,
}: {
  type: ScalarType;
  schemaType?: SchemaType;
}): (value: unknown) => unknown {
  const isCast = IS_CAST[type] ?? (() => false);
  return (value) => {
    if (isCast(value)) return value;
    try {
      return schemaType?.cast(value) as unknown;
    } catch {
      return undefined;
    }
  };
}

import type { SchemaType } from 'mongoose';
import { traitsOf, type ScalarType } from './types';

/** Casts a value that was stored as another type. What cannot be cast is left out, as by Mongoose. */
export function casterOf({
  type,
  schemaType,
}: {
  type: ScalarType;
  schemaType?: SchemaType;
}): (value: unknown) => unknown {
  const { isCast = () => false } = traitsOf(type);
  return (value) => {
    if (isCast(value)) return value;
    try {
      return schemaType?.cast(value) as unknown;
    } catch {
      return undefined;
    }
  };
}

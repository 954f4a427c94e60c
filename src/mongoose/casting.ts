import type { SchemaType } from 'mongoose';
import { isObjectId } from '../base/values';

/** A value as a path would store it, after its setters and its cast, with no document at hand. */
export function applySetters(schemaType: SchemaType, value: unknown): unknown {
  return (schemaType as unknown as { applySetters(value: unknown): unknown }).applySetters(value);
}

/** The ids as a field stores them, without those that it could not hold. */
export function castIds(schemaType: SchemaType | undefined, ids: unknown[]): unknown[] {
  if (!schemaType || (schemaType.instance === 'ObjectId' && ids.every(isObjectId))) return ids;
  return ids.flatMap((id) => {
    try {
      return [schemaType.cast(id) as unknown];
    } catch {
      return [];
    }
  });
}

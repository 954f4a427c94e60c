import type { SchemaType } from 'mongoose';

/** A value as a path would store it, after its setters and its cast, with no document at hand. */
export function applySetters(schemaType: SchemaType, value: unknown): unknown {
  return (schemaType as unknown as { applySetters(value: unknown): unknown }).applySetters(value);
}

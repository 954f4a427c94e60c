// Mongoose copies a document in a filter through `toObject`, which gives `id` and no `_id`.
import mongoose, { type Schema } from 'mongoose';
import { isRecord } from '../base/values';
import { elementTypeOf, pathInternals } from './schemas';

export function castReference(value: unknown): unknown {
  const castObjectId = mongoose.Schema.Types.ObjectId.cast() as (value: unknown) => unknown;
  return castObjectId(
    isRecord(value) && value._id === undefined && typeof value.id === 'string' ? value.id : value,
  );
}

/** Lets a document stand for its id in `_id` and in the paths that code has added, too. */
export function letDocumentsStandForIds(schema: Schema): void {
  for (const path of Object.values(schema.paths)) {
    const leaf = elementTypeOf(path) ?? path;
    if (leaf.instance === 'ObjectId') pathInternals(leaf)._castFunction ??= castReference;
  }
}

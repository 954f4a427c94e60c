// Mongoose copies a document in a filter through `toObject`, which gives `id` and no `_id`.
import mongoose, { type Schema } from 'mongoose';
import { isRecord } from '../base/values';
import { elementTypeOf, pathInternals } from './schemas';

type Caster = (value: unknown) => unknown;

/** What a row's `_id` can be, and so a reference to it. */
export const KEY_TYPES: readonly string[] = ['ObjectId', 'String', 'Number', 'UUID'];

const CASTERS = new Map(
  KEY_TYPES.map((type): [string, Caster] => [
    type,
    (value) => {
      const cast = mongoose.Schema.Types[type as 'ObjectId'].cast() as Caster;
      // Only its cast to an ObjectId takes every document.
      if (value instanceof mongoose.Document) return cast(value.get('_id'));
      const hasId =
        isRecord(value) &&
        value._id === undefined &&
        ['string', 'number'].includes(typeof value.id);
      return cast(hasId ? value.id : value);
    },
  ]),
);

/** Mongoose's cast to a type of key, which takes an object with an `id` too. */
export const referenceCasterOf = (type: string): Caster | undefined => CASTERS.get(type);

/** Lets a document stand for its id in `_id` and in the paths that code has added, too. */
export function letDocumentsStandForIds(schema: Schema): void {
  for (const path of Object.values(schema.paths)) {
    const leaf = elementTypeOf(path) ?? path;
    const caster = referenceCasterOf(leaf.instance);
    if (caster && (leaf.instance === 'ObjectId' || path.path === '_id' || leaf.options.ref))
      pathInternals(leaf)._castFunction ??= caster;
  }
}

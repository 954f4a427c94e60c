// Gives the arrays and Maps of a path a `toJSON` that knows the document which holds them.
import mongoose, { type SchemaType } from 'mongoose';
import { isList, type Row } from '../base/values';
import { isDocument } from './documents';
import { wrapMethod } from './pipeline/seams';
import { pathInternals } from './schemas';
import type { AnyDocument } from './types';

export interface Container {
  value: unknown[] | Map<string, unknown>;
  schemaType: SchemaType;
  /** The nearest document or subdocument. */
  holder: AnyDocument | undefined;
}

export function setContainerToJson(
  schemaType: SchemaType,
  toJson: (container: Container, argument: unknown) => unknown,
): void {
  function toJSON(this: Container['value'], argument?: unknown): unknown {
    const { $__parent, $parent } = this as { $__parent?: AnyDocument; $parent?: () => AnyDocument };
    return toJson({ value: this, schemaType, holder: $__parent ?? $parent?.call(this) }, argument);
  }
  if (schemaType.instance === 'Array') {
    const internals = pathInternals(schemaType);
    internals.virtuals = { ...internals.virtuals, toJSON: { applyGetters: () => toJSON } };
  } else if (schemaType.instance === 'Map') {
    // A class, since `$clone` makes a Map anew from its constructor. Mongoose's own is shared by all.
    class MongooseMap extends mongoose.Types.Map<unknown> {}
    Object.defineProperty(MongooseMap.prototype, 'toJSON', { value: toJSON });
    wrapMethod(schemaType, 'cast', (_type, next, [given]) => {
      const map = next();
      // One that is handed back as it came belongs to another path.
      return map instanceof Map && (map !== given || map.constructor === mongoose.Types.Map)
        ? (Object.setPrototypeOf(map, MongooseMap.prototype) as unknown)
        : map;
    });
  }
}

/** What Mongoose alone makes of it. */
export function baseContainerToJson({ value }: Container, argument: unknown): unknown {
  if (isList(value))
    return Array.from(value, (item): unknown =>
      isDocument(item) ? item.toJSON(argument as Row) : item,
    );
  const toJSON = Reflect.get(mongoose.Types.Map.prototype, 'toJSON') as (
    options: unknown,
  ) => unknown;
  return toJSON.call(value, argument);
}

import type { AnyDocument } from '../mongoose/types';
import type { Row } from '../util/values';

interface Hydratable {
  $init: (this: object, stored?: Row | null, ...rest: unknown[]) => unknown;
}

const storedWithoutId = new WeakSet<object>();

export function noteMissingIds(subdocumentPrototype: object): void {
  const prototype = subdocumentPrototype as Hydratable;
  const { $init } = prototype;
  prototype.$init = function hydrate(stored, ...rest) {
    if (stored?._id === undefined) storedWithoutId.add(this);
    return $init.call(this, stored, ...rest);
  };
}

/** Mongoose makes an id up, anew on each read, for a stored subdocument that has none. */
export function hasMadeUpId(subdocument: AnyDocument): boolean {
  return storedWithoutId.has(subdocument) && subdocument.$isDefault('_id');
}

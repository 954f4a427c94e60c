import { oncePer } from '../../base/memo';
import type { Row } from '../../base/values';
import type { AnyDocument } from '../../mongoose/types';

interface Hydratable {
  $init: (this: object, stored?: Row | null, ...rest: unknown[]) => unknown;
}

const storedWithoutId = new WeakSet<object>();

/** Once only: a schema shares its subdocument classes among all the connections that compile it. */
export const noteMissingIds = oncePer((subdocumentPrototype: object): Hydratable => {
  const prototype = subdocumentPrototype as Hydratable;
  const { $init } = prototype;
  prototype.$init = function hydrate(stored, ...rest) {
    if (stored?._id === undefined) storedWithoutId.add(this);
    return $init.call(this, stored, ...rest);
  };
  return prototype;
});

/** Mongoose makes an id up, anew on each read, for a stored subdocument that has none. */
export function hasMadeUpId(subdocument: AnyDocument): boolean {
  return storedWithoutId.has(subdocument) && subdocument.$isDefault('_id');
}

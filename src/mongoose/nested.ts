// What `doc.profile` returns for a nested object is an accessor to the values of its document.
import type { Schema } from 'mongoose';
import { joinPath } from '../base/paths';
import { createStamps } from '../base/stamps';
import { isLibraryFunction, markLibraryFunction } from './library-functions';
import type { AnyDocument } from './types';

interface Accessor {
  $__isNested?: boolean;
  $__parent: AnyDocument;
  $__get(): unknown;
}

/** Mongoose keeps this path in state that all the accessors of a document share. */
const accessorPaths = createStamps<string>();

export const isNestedPathAccessor = (doc: AnyDocument): boolean =>
  !!(doc as unknown as Accessor).$__isNested;

/** The document or subdocument behind an accessor, and the path and the values that it shows. */
export function behindAccessor(accessor: AnyDocument): {
  holder: AnyDocument;
  path: string;
  values: unknown;
} {
  let holder = accessor;
  while (isNestedPathAccessor(holder)) holder = (holder as unknown as Accessor).$__parent;
  const path = accessorPaths.get(accessor) ?? (accessor.$__.nestedPath as string);
  return { holder, path, values: (accessor as unknown as Accessor).$__get() };
}

/** Gives `toJSON` to each accessor that is opened from `prototype`, however deep. */
export function setNestedToJson(
  prototype: object,
  schema: Schema,
  toJSON: unknown,
  prefix = '',
): void {
  for (const path of Object.keys((schema as Schema & { nested: object }).nested)) {
    const key = path.slice(path.lastIndexOf('.') + 1);
    if (joinPath(prefix, key) !== path) continue;
    const { get, set } = (Object.getOwnPropertyDescriptor(prototype, key) ?? {}) as {
      get?: (this: object) => object | undefined;
      set?: (value: unknown) => void;
    };
    if (!get || isLibraryFunction(get)) continue;
    const open = markLibraryFunction(function (this: object) {
      const accessor = get.call(this);
      if (!accessor || accessorPaths.has(accessor)) return accessor;
      accessorPaths.set(accessor, path);
      setNestedToJson(accessor, schema, toJSON, path);
      return Object.defineProperty(accessor, 'toJSON', { value: toJSON });
    });
    Object.defineProperty(prototype, key, { get: open, set });
  }
}

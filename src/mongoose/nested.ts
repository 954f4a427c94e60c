// What `doc.profile` returns for a nested object is a window on the values of its document.
import type { Schema } from 'mongoose';
import { joinPath } from '../base/paths';
import { isOurs, ours } from './schemas';
import type { AnyDocument } from './types';

interface Window {
  $__isNested?: boolean;
  $__parent: AnyDocument;
  $__get(): unknown;
}

/** Mongoose keeps this path in state that all the windows of a document share. */
const windowPaths = new WeakMap<object, string>();

export const isWindow = (doc: AnyDocument): boolean => !!(doc as unknown as Window).$__isNested;

/** The document or subdocument behind a window, and the path and the values that it shows. */
export function viewThrough(window: AnyDocument): {
  holder: AnyDocument;
  path: string;
  values: unknown;
} {
  let holder = window;
  while (isWindow(holder)) holder = (holder as unknown as Window).$__parent;
  const path = windowPaths.get(window) ?? (window.$__.nestedPath as string);
  return { holder, path, values: (window as unknown as Window).$__get() };
}

/** Gives `toJSON` to each window that is opened from `prototype`, however deep. */
export function setWindowToJson(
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
    if (!get || isOurs(get)) continue;
    const open = ours(function (this: object) {
      const window = get.call(this);
      if (!window || windowPaths.has(window)) return window;
      windowPaths.set(window, path);
      setWindowToJson(window, schema, toJSON, path);
      return Object.defineProperty(window, 'toJSON', { value: toJSON });
    });
    Object.defineProperty(prototype, key, { get: open, set });
  }
}

import type { Schema } from 'mongoose';
import type { Extension } from './options';
import { addFeatures } from './pipeline';

function isClass(extension: Extension): boolean {
  const prototype = extension.prototype as object | undefined;
  const hasMembers = !!prototype && Object.getOwnPropertyNames(prototype).length > 1;
  return hasMembers || /^class\b/.test(Function.prototype.toString.call(extension));
}

/** The static accessors of a class and its parents, which Mongoose's `loadClass` leaves out. */
function staticAccessorsOf(type: object): PropertyDescriptorMap {
  if (type === Function.prototype || 'modelName' in type) return {};
  const own = Object.entries(Object.getOwnPropertyDescriptors(type)).filter(
    ([, descriptor]) => !('value' in descriptor),
  );
  return {
    ...staticAccessorsOf(Object.getPrototypeOf(type) as object),
    ...Object.fromEntries(own),
  };
}

export function applyExtension(schema: Schema, extension: Extension): void {
  if (!isClass(extension)) return void (extension as (schema: Schema) => unknown)(schema);
  schema.loadClass(extension);
  addFeatures(schema, [
    { prepare: (model) => Object.defineProperties(model, staticAccessorsOf(extension)) },
  ]);
}

import mongoose, { type Schema } from 'mongoose';
import { oncePer } from '../base/memo';
import { markLibraryFunction } from './library-functions';
import type { AnyDocument, AnyModel } from './types';

/** The members of a feature are the same for every schema. */
const marked = oncePer(<Table extends Members<never>>(members: Table): Table => {
  Object.values(members).forEach(markLibraryFunction);
  return members;
});

export function addStatics(schema: Schema, statics: Members<AnyModel>): void {
  Object.assign(schema.statics, marked(statics));
}

/** Adds document methods; a field of the same name wins. */
export function addMethods(schema: Schema, methods: Members<AnyDocument>): void {
  for (const [name, method] of Object.entries(methods)) {
    if (schema.pathType(name) !== 'adhocOrUndefined') continue;
    schema.method(name, markLibraryFunction<() => unknown>(method), { suppressWarning: true });
  }
}

/** Calls Mongoose's own version of a static that we replace. */
export function callBaseStatic<Result>(model: AnyModel, name: string, ...args: unknown[]): Result {
  const statics = mongoose.Model as unknown as Record<string, (...args: unknown[]) => Result>;
  return (statics[name] as (...args: unknown[]) => Result).apply(model, args);
}

export type Members<This> = Record<string, (this: This, ...args: never[]) => unknown>;

/** Lets `middleware: false` skip the method's hooks, as it does for Mongoose's own methods. */
export const skippable = <Method extends object>(method: Method): Method =>
  Object.assign(method, { supportsMiddlewareOption: true });

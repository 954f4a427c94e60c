import { builtIn } from './schemas';
import type { AnyDocument, AnyModel } from './types';

type Hook = (this: AnyDocument) => unknown;

/** Adds a `pre` hook to the documents of a compiled model, after all that its schema has. */
export function addLastHook(model: AnyModel, name: 'validate' | 'save', hook: Hook): void {
  const { $__middleware: hooks } = model.prototype as {
    $__middleware: { pre(name: string, hook: Hook): unknown };
  };
  hooks.pre(name, builtIn(hook));
}

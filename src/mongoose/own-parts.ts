// Tells the library's hooks and methods from those of the application.
import { createStamps } from '../base/stamps';
import { BUILT_IN, hookListsOf } from './hook-lists';
import type { AnyModel } from './types';

const ownParts = createStamps<true>();

export function markAsOwn(parts: Iterable<unknown>): void {
  for (const part of parts) if (typeof part === 'function') ownParts.set(part, true);
}

export const isOwnPart = (part: unknown): boolean => ownParts.has(part as object);

export const hasApplicationHooks = ({ schema }: AnyModel, name: string): boolean =>
  hookListsOf(schema).some((hooks) => hooks.get(name)?.some(({ fn }) => !(BUILT_IN in fn)));

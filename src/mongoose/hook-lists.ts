import type { Schema } from 'mongoose';

type HookLists = Map<string, { fn: () => unknown }[]>;

/** Mongoose's mark on a hook that is part of the schema. */
export const BUILT_IN = Symbol.for('mongoose:built-in-middleware');

/** A schema's `pre` hooks and its `post` hooks, each by the name of the operation. */
export function hookListsOf(schema: Schema): [pre: HookLists, post: HookLists] {
  const { hooks } = (schema as unknown as { s: { hooks: Record<'_pres' | '_posts', HookLists> } })
    .s;
  return [hooks._pres, hooks._posts];
}

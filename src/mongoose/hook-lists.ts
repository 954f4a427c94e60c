import type { Schema } from 'mongoose';
import type { Row } from '../base/values';
import { queryInternals } from './queries';
import type { AnyModel, AnyQuery, HookLists, Hooks } from './types';

/** Mongoose's mark on a hook that is part of the schema. */
export const BUILT_IN = Symbol.for('mongoose:built-in-middleware');

/** A schema's `pre` hooks and its `post` hooks, each by the name of the operation. */
export function hookListsOf(schema: Schema): [pre: HookLists, post: HookLists] {
  const { hooks } = (schema as Schema & { s: { hooks: Hooks } }).s;
  return [hooks._pres, hooks._posts];
}

/** Marks a hook as part of the schema, so that the option `middleware: false` does not skip it. */
export function builtIn<Hook extends object>(hook: Hook): Hook {
  return Object.assign(hook, { [BUILT_IN]: true });
}

/** The hooks that the application added, as `pre save`, `post find` and so on. */
export function appHookNames(schema: Schema): string[] {
  const [pre, post] = hookListsOf(schema);
  const names = (phase: string, lists: typeof pre): string[] =>
    [...lists]
      .filter(([, hooks]) =>
        hooks.some(({ fn }) => !(BUILT_IN in fn) && fn.name !== 'virtualPreInit'),
      )
      .map(([name]) => `${phase} ${name}`);
  return [...names('pre', pre), ...names('post', post)];
}

export function addHook<Context>(
  schema: Schema,
  phase: 'pre' | 'post',
  name: string,
  hook: (this: Context, ...args: never[]) => unknown,
  options: Row = {},
): void {
  const register = schema[phase].bind(schema) as (name: string, options: Row, hook: object) => void;
  register(name, options, builtIn(hook));
}

export const hasApplicationHooks = ({ schema }: AnyModel, name: string): boolean =>
  hookListsOf(schema).some((hooks) => hooks.get(name)?.some(({ fn }) => !(BUILT_IN in fn)));

/** Has a query run the hooks called `name` around those of its operation or, if `alone`, in their place. */
export function addQueryHooks(query: AnyQuery, name: string, alone: boolean): void {
  const { hooks } = query.model;
  const internals = queryInternals(query);
  const inherited = alone ? undefined : internals._queryMiddleware;
  internals._queryMiddleware = {
    async execPre(operation, context, args, options) {
      await hooks.execPre(name, context, args, options);
      return inherited?.execPre(operation, context, args, options) ?? args;
    },
    async execPost(operation, context, args, options) {
      let outcome = options;
      const results = await inherited
        ?.execPost(operation, context, args, options)
        .catch((error: unknown) => {
          outcome = { ...options, error };
        });
      return hooks.execPost(name, context, results ?? args, outcome);
    },
  };
}

/** Runs the hooks called `name` for a cursor, which by itself runs those of `find` and no others. */
export function runCursorHooks(
  query: AnyQuery,
  phase: 'pre' | 'post',
  name: string,
  rows?: unknown,
): Promise<unknown> | undefined {
  const { middleware } = query.options;
  if (middleware === false || (middleware as Row | undefined)?.[phase] === false) return;
  const { hooks } = query.model;
  return phase === 'pre' ? hooks.execPre(name, query, []) : hooks.execPost(name, query, [rows]);
}

export function dropHooks(schema: Schema, isDropped: (hook: unknown) => boolean): void {
  for (const lists of hookListsOf(schema)) {
    for (const [name, hooks] of lists)
      lists.set(
        name,
        hooks.filter(({ fn }) => !isDropped(fn)),
      );
  }
}

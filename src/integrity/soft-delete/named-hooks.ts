// Mongoose runs a query's hooks by its operation. These run them by the static that made it too.
import type { Schema } from 'mongoose';
import type { Row } from '../../base/values';
import { aroundMethod, queryInternals, QuerySlot } from '../../mongoose/queries';
import { addHook } from '../../mongoose/schemas';
import type { AnyQuery } from '../../mongoose/types';

interface Naming {
  nameOf: (operation: string) => string;
  /** Without the hooks of the operation: a restore is no `deleteOne`, though it travels as one. */
  alone: boolean;
}

const namings = new QuerySlot<Naming>('hooks');
const cursors = new WeakSet<AnyQuery>();

export function runHooksOf(
  query: AnyQuery,
  nameOf: Naming['nameOf'],
  { alone = false }: { alone?: boolean } = {},
): AnyQuery {
  return namings.set(query, { nameOf, alone });
}

function addNamedHooks(query: AnyQuery, { nameOf, alone }: Naming): void {
  const name = nameOf(query.op);
  if (name === query.op) return;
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

/** A cursor runs the model's `find` hooks and no others, so the named ones hang on those. */
function cursorHook(phase: 'pre' | 'post'): (this: AnyQuery, result: unknown) => unknown {
  return function (result) {
    const name = cursors.has(this) && namings.get(this)?.nameOf('find');
    const { middleware } = this.options;
    if (!name || name === 'find' || middleware === false) return;
    if ((middleware as Row | undefined)?.[phase] === false) return;
    const { hooks } = this.model;
    return phase === 'pre' ? hooks.execPre(name, this, []) : hooks.execPost(name, this, [result]);
  };
}

const beforeCursor = cursorHook('pre');
const afterCursorRow = cursorHook('post');

export function applyNamedHooks(schema: Schema): void {
  aroundMethod(schema, 'exec', (query, next) => {
    const naming = namings.get(query);
    if (naming) addNamedHooks(query, naming);
    return next();
  });
  aroundMethod(schema, 'cursor', (query, next) => {
    cursors.add(query);
    return next();
  });
  addHook(schema, 'pre', 'find', beforeCursor);
  addHook(schema, 'post', 'find', afterCursorRow);
}

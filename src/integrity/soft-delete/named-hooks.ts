// Mongoose runs a query's hooks by its operation. These run them by the static that made it too.

import { addQueryHooks, runCursorHooks } from '../../mongoose/hook-lists';
import { queryStateOf, setQueryState } from '../../mongoose/state';
import type { AnyQuery } from '../../mongoose/types';

declare module '../../mongoose/state' {
  interface QueryState {
    namedHooks?: {
      nameOf: (operation: string) => string;
      /** Without the hooks of the operation: a restore is no `deleteOne`, though it travels as one. */
      alone: boolean;
    };
  }
}

export function runHooksOf(
  query: AnyQuery,
  nameOf: (operation: string) => string,
  { alone = false }: { alone?: boolean } = {},
): AnyQuery {
  return setQueryState(query, { namedHooks: { nameOf, alone } });
}

export function addNamedHooks(query: AnyQuery): void {
  const { namedHooks } = queryStateOf(query);
  const name = namedHooks?.nameOf(query.op);
  if (name && name !== query.op) addQueryHooks(query, name, !!namedHooks?.alone);
}

export const namedCursorHooks =
  (phase: 'pre' | 'post') =>
  (query: AnyQuery, rows?: unknown): Promise<unknown> | undefined => {
    const name = queryStateOf(query).namedHooks?.nameOf('find');
    return name && name !== 'find' ? runCursorHooks(query, phase, name, rows) : undefined;
  };

import { idOf, toList, type Row } from '../util/values';

/** Who is asking. Rules read it, and validators get it as their second argument. */
export interface AccessContext {
  scopes?: readonly string[] | string;
  scope?: string;
  authUser?: unknown;
  [key: string]: unknown;
}

export interface Caller {
  readonly context: Row;
  readonly scopes: readonly string[];
  readonly isAuthenticated: boolean;
  readonly userId: string | undefined;
}

export function callerOf(context: AccessContext): Caller {
  const { scopes, scope, authUser } = context;
  return {
    context,
    scopes: [...toList(scopes), ...toList(scope)],
    isAuthenticated: !!authUser,
    userId: idOf(authUser),
  };
}

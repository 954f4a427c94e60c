// What the middleware of every framework does with a request.
import qs from 'qs';
import { callerOf } from '../access/caller';
import { ModeldefError, PermissionsError, QueryError } from '../errors';
import { DEFAULT_LIMITS } from '../spec/limits';
import { toList, type Row } from '../util/values';
import type { ValidationContext } from '../validation/run';

export interface MiddlewareOptions<Request> {
  /** Keys that override those of the default context, or a function that returns them. */
  context?:
    ValidationContext | ((request: Request) => ValidationContext | Promise<ValidationContext>);
}

export async function contextOf<Request>(
  state: Row,
  request: Request,
  { context }: MiddlewareOptions<Request> = {},
): Promise<ValidationContext> {
  const overrides = (typeof context === 'function' ? await context(request) : context) ?? {};
  const merged: ValidationContext = { ...state, ...overrides };
  if (overrides.scopes !== undefined) return merged;
  const granted = await (
    merged.authUser as { getScopes?(): string[] | Promise<string[]> } | undefined
  )?.getScopes?.();
  return granted ? { ...merged, scopes: [...toList(merged.scopes), ...toList(granted)] } : merged;
}

/** Parses a nested query string, such as `price[gte]=5&sort[field]=name`. */
export function parseQuery(text: string): Row {
  const { inputDepth, listLength } = DEFAULT_LIMITS;
  try {
    return qs.parse(text, {
      depth: inputDepth,
      strictDepth: true,
      arrayLimit: listLength,
      parameterLimit: listLength * 2,
      throwOnLimitExceeded: true,
      plainObjects: true,
      decoder(part, decode, charset, type) {
        const decoded = decode(part, undefined, charset);
        // The parser would drop it without a word.
        if (type === 'key' && /(^|\[)__proto__($|[[\]])/.test(decoded))
          throw new QueryError('Unknown field "__proto__".');
        return decoded;
      },
    });
  } catch (error) {
    if (error instanceof ModeldefError) throw error;
    throw new QueryError(`The query string is past a limit: ${(error as Error).message}`, {
      cause: error,
    });
  }
}

/** Passes a caller who holds any of the scopes; with none named, any signed-in caller. */
export function assertAccess(context: ValidationContext, required: string[]): void {
  const { scopes, isAuthenticated } = callerOf(context);
  const holds = (scope: string): boolean =>
    scope === 'all' || scopes.includes(scope) || (scope === 'authenticated' && isAuthenticated);
  if (required.length === 0 ? isAuthenticated : required.some(holds)) return;
  throw new PermissionsError('You do not have permissions to do this.');
}

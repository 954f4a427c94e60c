// What the middleware of every framework does with a request.
import { PermissionsError } from '../../base/errors';
import { toList } from '../../base/values';
import { callerOf } from '../../schema/rules';
import type { ForeignSchema } from '../../schema/scalars';
import { Validation, type ValidationContext, type ValidationFields } from '../../validation';
import { parseQuery } from './query-string';

/** A validation, another library's schema, or fields by name. */
export type ValidationSource = ForeignSchema | ValidationFields;

/** What a middleware checks, for a generator that walks the application's routes. */
export interface Described {
  validation: { type: 'body' | 'query'; schema: Validation };
}

export const described = <Middleware extends object>(
  type: 'body' | 'query',
  source: ValidationSource,
  middleware: Middleware,
): Middleware & Described =>
  Object.assign(middleware, { validation: { type, schema: Validation.from(source) } });

export interface MiddlewareOptions<Request> {
  /** Keys that override those of the default context, or a function that returns them. */
  context?:
    ValidationContext | ((request: Request) => ValidationContext | Promise<ValidationContext>);
}

export async function contextOf<Request>(
  state: object,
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

/** Validates one part of a request. `state` is Koa's `ctx.state` or Express's `res.locals`. */
type Cleaner<Input, Request> = (input: Input, state: object, request: Request) => Promise<unknown>;

function cleaner<Request>(
  source: ValidationSource,
  options: MiddlewareOptions<Request> | undefined,
  defaults?: ValidationContext,
): Cleaner<unknown, Request> {
  const validation = Validation.from(source);
  return async (input, state, request) =>
    validation.validate(input, { ...defaults, ...(await contextOf(state, request, options)) });
}

export function bodyCleaner<Request>(
  source: ValidationSource,
  options?: MiddlewareOptions<Request>,
): Cleaner<unknown, Request> {
  const clean = cleaner(source, options);
  // Another library's object schema may pass a missing body without asking for its fields.
  return (body = {}, state, request) => clean(body, state, request);
}

export function queryCleaner<Request>(
  source: ValidationSource,
  options?: MiddlewareOptions<Request>,
): Cleaner<string, Request> {
  const validation = Validation.from(source);
  const clean = cleaner(validation, options, { cast: true });
  const limits = Validation.limitsOf(validation);
  return (text, state, request) => clean(parseQuery(text, limits), state, request);
}

/** Koa's setter would turn the values back into text, and Express has no setter. */
export function setQuery(request: object, value: unknown): void {
  const property = { value, writable: true, configurable: true, enumerable: true };
  Object.defineProperty(request, 'query', property);
}

/** Passes a caller who holds any of the scopes; with none named, any signed-in caller. */
export async function assertAccess(state: object, required: string[]): Promise<void> {
  const { scopes, isAuthenticated } = callerOf(await contextOf(state, undefined));
  const holds = (scope: string): boolean =>
    scope === 'all' || scopes.includes(scope) || (scope === 'authenticated' && isAuthenticated);
  if (required.length === 0 ? isAuthenticated : required.some(holds)) return;
  throw new PermissionsError('You do not have permissions to do this.');
}

import type { Row } from '../../base/values';
import { toErrorResponse } from './errors';
import {
  assertAccess,
  bodyCleaner,
  queryCleaner,
  setQuery,
  type MiddlewareOptions,
  type ValidationSource,
} from './request';

/** The part of Koa's context that the middleware uses. */
export interface KoaContext {
  state: object;
  request: object;
  querystring: string;
  status: number;
  body: unknown;
  set(headers: Record<string, string>): void;
  app: { emit(event: string, ...args: unknown[]): unknown };
}

export type KoaMiddleware<Context = KoaContext> = (
  ctx: Context,
  next: () => Promise<unknown>,
) => Promise<void>;

/**
 * Replaces `ctx.request.body` with the cleaned input. A body parser must run first.
 *
 * @example
 * router.post('/shops', validateBody(Shop.getCreateValidation()), createShop);
 */
export function validateBody<Context extends KoaContext = KoaContext>(
  source: ValidationSource,
  options?: MiddlewareOptions<Context>,
): KoaMiddleware<Context> {
  const clean = bodyCleaner(source, options);
  return async (ctx, next) => {
    const request = ctx.request as Row;
    request.body = await clean(request.body, ctx.state, ctx);
    await next();
  };
}

/**
 * Replaces `ctx.query` with the cleaned input, read from a nested query string.
 *
 * @example
 * router.get('/shops', validateQuery(Shop.getSearchValidation()), listShops);
 */
export function validateQuery<Context extends KoaContext = KoaContext>(
  source: ValidationSource,
  options?: MiddlewareOptions<Context>,
): KoaMiddleware<Context> {
  const clean = queryCleaner(source, options);
  return async (ctx, next) => {
    setQuery(ctx.request, await clean(ctx.querystring, ctx.state, ctx));
    await next();
  };
}

/**
 * Checks that the caller may delete the document in `ctx.state`.
 *
 * @example
 * router.delete('/shops/:id', validateDelete(Shop.getDeleteValidation()), deleteShop);
 */
export const validateDelete: typeof validateBody = validateBody;

/**
 * Refuses a caller who holds none of the scopes. With no scopes, it asks for any `authUser`.
 *
 * @example
 * router.post('/categories', requireAccess('admin'), createCategory);
 */
export function requireAccess(...scopes: (string | readonly string[])[]): KoaMiddleware {
  return async (ctx, next) => {
    await assertAccess(ctx.state, scopes.flat());
    await next();
  };
}

/**
 * Answers any error as `{ error: { type, message, status, details } }`. One that is not the client's
 * fault is masked, and goes to the application's `error` event.
 *
 * @example
 * app.use(errorHandler());
 */
export function errorHandler(): KoaMiddleware {
  return async (ctx, next) => {
    try {
      await next();
    } catch (thrown) {
      const { status, headers, body, fault } = toErrorResponse(thrown, ctx.state);
      ctx.set(headers);
      ctx.status = status;
      ctx.body = body;
      if (fault) ctx.app.emit('error', fault, ctx);
    }
  };
}

export type { ErrorBody } from './errors';
export type { MiddlewareOptions, ValidationSource } from './request';

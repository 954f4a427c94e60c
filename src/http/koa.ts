import { types } from 'node:util';
import type { Row } from '../util/values';
import type { ForeignSchema } from '../validation/foreign';
import { Validation, type ValidationFields } from '../validation/validation';
import { toErrorBody } from './errors';
import { assertAccess, contextOf, parseQuery, type MiddlewareOptions } from './request';

/** The part of Koa's context that the middleware uses. */
export interface KoaContext {
  state: object;
  request: object;
  querystring: string;
  status: number;
  body: unknown;
  app: { emit(event: string, ...args: unknown[]): unknown };
}

export type KoaMiddleware<Context = KoaContext> = (
  ctx: Context,
  next: () => Promise<unknown>,
) => Promise<void>;

type Source = ForeignSchema | ValidationFields;

/**
 * Replaces `ctx.request.body` with the cleaned input. A body parser must run first.
 *
 * @example
 * router.post('/shops', validateBody(Shop.getCreateValidation()), createShop);
 */
export function validateBody<Context extends KoaContext = KoaContext>(
  source: Source,
  options?: MiddlewareOptions<Context>,
): KoaMiddleware<Context> {
  const validation = Validation.from(source);
  return async (ctx, next) => {
    const request = ctx.request as Row;
    request.body = await validation.validate(
      request.body,
      await contextOf(ctx.state as Row, ctx, options),
    );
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
  source: Source,
  options?: MiddlewareOptions<Context>,
): KoaMiddleware<Context> {
  const validation = Validation.from(source);
  return async (ctx, next) => {
    const context = await contextOf(ctx.state as Row, ctx, options);
    const value = await validation.validate(parseQuery(ctx.querystring), {
      cast: true,
      ...context,
    });
    // Koa's own setter would turn the values back into text.
    Object.defineProperty(ctx.request, 'query', {
      value,
      writable: true,
      configurable: true,
      enumerable: true,
    });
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
    assertAccess(await contextOf(ctx.state as Row, ctx), scopes.flat());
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
      const body = toErrorBody(thrown, !!(ctx.state as Row).authUser);
      ctx.status = body.error.status;
      ctx.body = body;
      if (ctx.status >= 500)
        ctx.app.emit(
          'error',
          types.isNativeError(thrown) ? thrown : new Error(String(thrown)),
          ctx,
        );
    }
  };
}

export type { ErrorBody } from './errors';
export type { MiddlewareOptions } from './request';

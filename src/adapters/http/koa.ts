import type { Row } from '../../base/values';
import {
  checkHandlerOptions,
  errorOfStatus,
  toErrorResponse,
  type ErrorHandlerOptions,
} from './errors';
import {
  assertAccess,
  bodyCleaner,
  described,
  queryCleaner,
  setQuery,
  type Described,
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
  respond?: boolean;
  headerSent?: boolean;
  set(headers: Record<string, string>): void;
  app: { emit(event: string, ...args: unknown[]): unknown };
}

export type KoaMiddleware<Context = KoaContext> = (
  ctx: Context,
  next: () => Promise<unknown>,
) => Promise<void>;

function cleaningBody<Context extends KoaContext = KoaContext>(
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
 * Replaces `ctx.request.body` with the cleaned input. A body parser must run first.
 *
 * @example
 * router.post('/shops', validateBody(Shop.getCreateValidation()), createShop);
 */
export function validateBody<Context extends KoaContext = KoaContext>(
  source: ValidationSource,
  options?: MiddlewareOptions<Context>,
): KoaMiddleware<Context> & Described {
  return described('body', source, cleaningBody(source, options));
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
): KoaMiddleware<Context> & Described {
  const clean = queryCleaner(source, options);
  return described<KoaMiddleware<Context>>('query', source, async (ctx, next) => {
    setQuery(ctx.request, await clean(ctx.querystring, ctx.state, ctx));
    await next();
  });
}

/**
 * Checks that the caller may delete the document in `ctx.state`.
 *
 * @example
 * router.delete('/shops/:id', validateDelete(Shop.getDeleteValidation()), deleteShop);
 */
export const validateDelete: typeof cleaningBody = cleaningBody;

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
export function errorHandler(options: ErrorHandlerOptions = {}): KoaMiddleware {
  checkHandlerOptions(options);
  return async (ctx, next) => {
    try {
      await next();
      // Koa would answer in plain text.
      const isUnanswered = ctx.body === undefined && ctx.respond !== false && !ctx.headerSent;
      if (isUnanswered && ctx.status >= 400 && ctx.status < 500) throw errorOfStatus(ctx.status);
    } catch (thrown) {
      const { status, headers, body, fault } = toErrorResponse(thrown, ctx.state, options);
      ctx.set(headers);
      ctx.status = status;
      ctx.body = body;
      if (fault) ctx.app.emit('error', fault, ctx);
    }
  };
}

export type { ErrorBody, ErrorHandlerOptions } from './errors';
export type { Described, MiddlewareOptions, ValidationSource } from './request';

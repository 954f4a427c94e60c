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

/** The part of Express's request that the middleware uses. */
export interface ExpressRequest {
  url: string;
}

/** The part of Express's response that the middleware uses. */
export interface ExpressResponse {
  locals: object;
  headersSent: boolean;
  status(code: number): this;
  set(headers: Record<string, string>): this;
  json(body: unknown): unknown;
}

type NextMiddleware = (error?: unknown) => void;

/** Express 5 passes the error of a rejected handler on to the error handlers. */
export type ExpressMiddleware<Request = ExpressRequest> = (
  req: Request,
  res: ExpressResponse,
  next: NextMiddleware,
) => Promise<void>;

function cleaningBody<Request extends ExpressRequest = ExpressRequest>(
  source: ValidationSource,
  options?: MiddlewareOptions<Request>,
): ExpressMiddleware<Request> {
  const clean = bodyCleaner(source, options);
  return async (req, res, next) => {
    const parsed = req as { body?: unknown };
    parsed.body = await clean(parsed.body, res.locals, req);
    next();
  };
}

/**
 * Replaces `req.body` with the cleaned input. A body parser must run first.
 *
 * @example
 * app.post('/shops', validateBody(Shop.getCreateValidation()), createShop);
 */
export function validateBody<Request extends ExpressRequest = ExpressRequest>(
  source: ValidationSource,
  options?: MiddlewareOptions<Request>,
): ExpressMiddleware<Request> & Described {
  return described('body', source, cleaningBody(source, options));
}

/**
 * Replaces `req.query` with the cleaned input, read from a nested query string.
 *
 * @example
 * app.get('/shops', validateQuery(Shop.getSearchValidation()), listShops);
 */
export function validateQuery<Request extends ExpressRequest = ExpressRequest>(
  source: ValidationSource,
  options?: MiddlewareOptions<Request>,
): ExpressMiddleware<Request> & Described {
  const clean = queryCleaner(source, options);
  return described<ExpressMiddleware<Request>>('query', source, async (req, res, next) => {
    const [, text = ''] = /\?([^#]*)/.exec(req.url) ?? [];
    setQuery(req, await clean(text, res.locals, req));
    next();
  });
}

/**
 * Checks that the caller may delete the document in `res.locals`.
 *
 * @example
 * app.delete('/shops/:id', validateDelete(Shop.getDeleteValidation()), deleteShop);
 */
export const validateDelete: typeof cleaningBody = cleaningBody;

/**
 * Refuses a caller who holds none of the scopes. With no scopes, it asks for any `authUser`.
 *
 * @example
 * app.post('/categories', requireAccess('admin'), createCategory);
 */
export function requireAccess(...scopes: (string | readonly string[])[]): ExpressMiddleware {
  return async (_req, res, next) => {
    await assertAccess(res.locals, scopes.flat());
    next();
  };
}

/**
 * Passes a request that no route has taken to `errorHandler`, which Express would pass by.
 *
 * @example
 * app.use(notFound(), errorHandler());
 */
export function notFound(): (req: unknown, res: unknown, next: NextMiddleware) => void {
  return (_req, _res, next) => next(errorOfStatus(404));
}

/**
 * Answers any error as `{ error: { type, message, status, details } }`. One that is not the client's
 * fault is masked, and goes to `onError`, which prints it by default. Add it after the routes.
 *
 * @example
 * app.use(errorHandler({ onError: (error) => logger.error(error) }));
 */
export function errorHandler({
  onError = (error) => console.error(error),
  ...options
}: ErrorHandlerOptions & { onError?: (error: Error, req: ExpressRequest) => void } = {}): (
  thrown: unknown,
  req: ExpressRequest,
  res: ExpressResponse,
  next: NextMiddleware,
) => void {
  checkHandlerOptions(options);
  return (thrown, req, res, next) => {
    // Only Express itself can end a response that has begun.
    if (res.headersSent) return next(thrown);
    const { status, headers, body, fault } = toErrorResponse(thrown, res.locals, options);
    res.status(status).set(headers).json(body);
    if (fault) onError(fault, req);
  };
}

export type { ErrorBody, ErrorHandlerOptions } from './errors';
export type { Described, MiddlewareOptions, ValidationSource } from './request';

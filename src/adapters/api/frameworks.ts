// Thin adapters. They import no framework: each declares the little of it that it uses.
import type { IncomingMessage, ServerResponse } from 'node:http';
import { Readable } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import { BoundedCache } from '../../base/memo';
import { toList, type Row } from '../../base/values';
import type { KoaContext } from '../http';
import { nodeSource, webSource } from './byte-sources';
import type { ApiRequest, ApiResponse, Chunks, Handler } from './exchange';
import { answerWithError, noRoute } from './handler';

/** The headers of every answer, unless the application has set them. */
const USUAL_HEADERS = Object.entries({
  'Cache-Control': 'private, no-cache',
  'X-Content-Type-Options': 'nosniff',
});

function headersOf(
  { headers, body }: ApiResponse,
  isSet: (name: string) => boolean,
): Record<string, string> {
  const all: Record<string, string> = {};
  for (const [name, value] of USUAL_HEADERS) if (!isSet(name)) all[name] = value;
  Object.assign(all, headers);
  if (typeof body === 'string') all['Content-Length'] = String(Buffer.byteLength(body));
  return all;
}

/** One batch is read ahead, and no more. */
const streamOf = (chunks: Chunks): Readable =>
  Readable.from({ [Symbol.asyncIterator]: () => chunks }, { objectMode: false });

const knownHosts = new BoundedCache<boolean>(20);

const isHost = (host: string): boolean =>
  knownHosts.get(host, () => /^[\w.:[\]-]+$/.test(host) && URL.canParse(`http://${host}`));

function toFetchRequest({ method, headers, socket }: IncomingMessage, target: string): Request {
  const { host = '' } = headers;
  const origin = `${socket && 'encrypted' in socket ? 'https' : 'http'}://${isHost(host) ? host : 'localhost'}`;
  // Headers that are given to the constructor are converted, and then copied twice.
  const request = new Request(origin + target, method === 'GET' ? undefined : { method });
  for (const name of Object.keys(headers))
    if (!name.startsWith(':'))
      for (const one of toList(headers[name])) request.headers.append(name, one);
  return request;
}

interface NodeFacts extends Pick<ApiRequest, 'state' | 'report'> {
  /** With its query, below the mount point. */
  url: string;
  mount: string;
  native: unknown;
  parsed: unknown;
  stream?: Readable;
}

function fromNode(
  req: IncomingMessage,
  { url, mount, native, parsed, stream = req, state, report }: NodeFacts,
): ApiRequest {
  const [, path = '', query = ''] = /^([^?#]*)\??([^#]*)/.exec(url) ?? [];

  return {
    state,
    report,
    method: req.method ?? 'GET',
    mount,
    path,
    query,
    header(name) {
      const value = req.headers[name];
      return Array.isArray(value) ? value[0] : value;
    },
    body: () =>
      stream.readableDidRead || stream.readableEnded ? { parsed } : { source: nodeSource(stream) },
    contextArguments: () => [toFetchRequest(req, mount + url), native],
  };
}

/** A request listener for `node:http`, and middleware for Express. */
export type NodeHandler = (
  req: IncomingMessage,
  res: ServerResponse,
  next?: (error?: unknown) => void,
) => void;

export const nodeAdapter =
  (handle: Handler): NodeHandler =>
  (
    req: IncomingMessage & { baseUrl?: string; body?: unknown },
    res: ServerResponse & { locals?: object },
    next,
  ) => {
    const { url = '/', baseUrl: mount = '', body: parsed } = req;
    const request = fromNode(req, { url, mount, parsed, native: req, state: res.locals });
    const answering = handle(request);
    if (!answering && next) return next();

    const send = async (answer: ApiResponse): Promise<void> => {
      res.writeHead(
        answer.status,
        headersOf(answer, (name) => res.hasHeader(name)),
      );
      if (typeof answer.body === 'object') await pipeline(streamOf(answer.body), res);
      else res.end(answer.body);
    };
    void Promise.resolve(answering ?? answerWithError(noRoute(request)))
      .then(send)
      .catch(() => res.destroy());
  };

/** The part of Koa's context that the API uses. */
export interface KoaApiContext extends KoaContext {
  req: IncomingMessage;
  res: ServerResponse;
  url: string;
  originalUrl: string;
}

export const koaAdapter =
  (handle: Handler) =>
  async (ctx: KoaApiContext, next: () => Promise<unknown>): Promise<void> => {
    const { url, originalUrl, state } = ctx;
    // `koa-mount` takes its prefix off the URL.
    const mount = originalUrl.endsWith(url) ? originalUrl.slice(0, -url.length) : '';
    const report = (error: Error): void => void ctx.app.emit('error', error, ctx);
    const parsed = (ctx.request as Row).body;
    const answer = await handle(
      fromNode(ctx.req, { url, mount, state, parsed, report, native: ctx }),
    );
    if (!answer) return void (await next());

    ctx.status = answer.status;
    // Koa 2 would leave the response open.
    if (typeof answer.body === 'object')
      ctx.body = streamOf(answer.body).on('error', () => ctx.res.destroy());
    else if (answer.body !== undefined) ctx.body = answer.body;
    ctx.set(headersOf(answer, (name) => ctx.res.hasHeader(name)));
  };

interface FastifyReply {
  code(status: number): FastifyReply;
  headers(values: Record<string, string>): FastifyReply;
  hasHeader(name: string): boolean;
  send(payload?: unknown): FastifyReply;
  callNotFound(): unknown;
}

interface FastifyRequest {
  raw: IncomingMessage;
  url: string;
  body: unknown;
}

interface FastifyScope {
  prefix: string;
  removeAllContentTypeParsers(): void;
  addContentTypeParser(
    type: string,
    parse: (
      request: unknown,
      payload: Readable,
      done: (error: null, body: Readable) => void,
    ) => void,
  ): void;
  setErrorHandler(
    handler: (error: Error & { code?: string }, request: unknown, reply: FastifyReply) => unknown,
  ): void;
  all(
    path: string,
    handler: (request: FastifyRequest, reply: FastifyReply) => Promise<unknown>,
  ): void;
}

function sendToFastify(reply: FastifyReply, answer: ApiResponse): FastifyReply {
  return reply
    .code(answer.status)
    .headers(headersOf(answer, (name) => reply.hasHeader(name)))
    .send(typeof answer.body === 'object' ? streamOf(answer.body) : answer.body);
}

/** A Fastify plugin. What it changes stays inside its own scope. */
export const fastifyAdapter =
  (handle: Handler, paths: readonly string[]) =>
  (instance: object): Promise<void> => {
    const scope = instance as FastifyScope;
    scope.removeAllContentTypeParsers();
    scope.addContentTypeParser('*', (_request, payload, done) => done(null, payload));
    scope.setErrorHandler((error, _request, reply) => {
      // Fastify refuses a malformed Content-Type itself. The application's errors stay its own.
      if (!error.code?.startsWith('FST_ERR_CTP_')) throw error;
      return sendToFastify(reply, answerWithError(error));
    });
    const route = async (native: FastifyRequest, reply: FastifyReply): Promise<unknown> => {
      const mount = scope.prefix.replace(/\/$/, '');
      const stream = native.body instanceof Readable ? native.body : undefined;
      const facts = {
        url: native.url.slice(mount.length),
        mount,
        native,
        stream,
        parsed: native.body,
      };
      const answer = await handle(fromNode(native.raw, facts));
      if (answer) return sendToFastify(reply, answer);
      reply.callNotFound();
      return reply;
    };
    for (const path of paths)
      for (const rest of ['', '/*']) scope.all(path.replaceAll(':', '::') + rest, route);
    return Promise.resolve();
  };

export const fetchAdapter =
  (handle: Handler) =>
  async (native: Request): Promise<Response> => {
    const { pathname, search, host } = new URL(native.url);
    const request: ApiRequest = {
      method: native.method,
      mount: '',
      path: pathname,
      query: search.slice(1),
      header: (name) => native.headers.get(name) ?? (name === 'host' ? host : undefined),
      body: () =>
        native.bodyUsed ? { parsed: undefined } : { source: native.body && webSource(native.body) },
      contextArguments: () => [native, native],
    };
    const answer = (await handle(request)) ?? answerWithError(noRoute(request));
    const { status, body } = answer;
    const content =
      typeof body === 'object' ? (Readable.toWeb(streamOf(body)) as ReadableStream) : body;
    return new Response(native.method === 'HEAD' ? null : content, {
      status,
      headers: headersOf(answer, () => false),
    });
  };

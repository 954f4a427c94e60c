// The core: from a request to its answer, with no framework in it.

import once from 'lodash/once';
import { scopedCallerOf } from '../../model';
import { SAFEGUARDS } from '../../schema/rules';
import { hideDocumentKeys } from '../../validation';
import { contextOf, toErrorResponse } from '../http';
import { assertNotForged, readBody } from './body';
import { Call } from './call';
import { isFresh, tagOfBody } from './etags';
import {
  answerWith,
  HttpError,
  type ApiRequest,
  type ApiResponse,
  type Chunks,
  type Handler,
} from './exchange';
import type { ResolvedApiOptions, Resource } from './options';
import { routesAt, type Route } from './routes';

/** One method of one path. */
interface Endpoint extends Pick<Route, 'method' | 'path' | 'segments'> {
  answer(request: ApiRequest, segments: string[]): Promise<ApiResponse>;
}

/** What is not valid percent-encoding names nothing, and so stays as it is. */
function decode(segment: string): string {
  if (!segment.includes('%')) return segment;
  try {
    return decodeURIComponent(segment);
  } catch {
    return segment;
  }
}

export const noRoute = ({ method, mount, path }: ApiRequest): HttpError =>
  new HttpError(404, 'not_found', `There is no route for ${method} ${mount}${path}.`);

export function answerWithError(
  thrown: unknown,
  context: object = {},
): ApiResponse & { fault?: Error } {
  // A foreign page's POST is no matter of logging in.
  const { status, headers, body, fault } = toErrorResponse(
    thrown,
    thrown instanceof HttpError ? { authUser: true } : context,
  );
  const own = thrown instanceof HttpError ? thrown.headers : {};
  return { status, headers: { ...headers, ...own }, body: JSON.stringify(body), fault };
}

const reportingFaults = (chunks: Chunks, report: (error: Error) => void): Chunks => ({
  ...chunks,
  next: () =>
    chunks.next().catch((error: Error) => {
      report(error);
      throw error;
    }),
});

function withConditions(request: ApiRequest, answer: ApiResponse): ApiResponse {
  const { status, headers, body } = answer;
  if (status !== 200 || typeof body !== 'string' || !['GET', 'HEAD'].includes(request.method))
    return answer;
  const ETag = (headers.ETag ??= tagOfBody(body));
  return isFresh(request, ETag) ? { status: 304, headers: { ETag } } : answer;
}

function choose(request: ApiRequest, endpoints: Endpoint[]): Pick<Endpoint, 'answer'> {
  const wanted = request.method === 'HEAD' ? 'GET' : request.method;
  const endpoint = endpoints.find(({ method }) => method === wanted);
  if (endpoint) return endpoint;
  const methods = endpoints.flatMap(({ method }) => (method === 'GET' ? ['GET', 'HEAD'] : method));
  const headers = { Allow: [...methods, 'OPTIONS'].join(', ') };
  if (request.method === 'OPTIONS')
    return { answer: () => Promise.resolve({ status: 204, headers }) };
  throw new HttpError(405, 'method', `This path takes ${headers.Allow}.`, headers);
}

export function createHandler(
  resources: readonly Resource[],
  options: ResolvedApiOptions,
  openApi: (mount: string) => object,
): Handler {
  const { prefix, bodySize } = options;

  const defaults = { denyByDefault: !options.allowUnruled, checkReferences: true };

  const endpointOf = ({ model, name }: Resource, route: Route): Endpoint => ({
    ...route,
    async answer(request, [id, , action]) {
      assertNotForged(request);
      const context = await (options.context
        ? contextOf({}, request, {
            context: (await options.context(...request.contextArguments())) ?? {},
          })
        : contextOf(request.state ?? {}, request));
      const caller = scopedCallerOf({ ...context, [SAFEGUARDS]: defaults });
      hideDocumentKeys(caller.context, model);
      const base = `${request.mount}${prefix}/${encodeURIComponent(name)}`;
      const body = once(() => readBody(request, bodySize));
      try {
        return await route.answer(new Call(model, caller, request, base, { id, action }, body));
      } catch (error) {
        return answerWithError(error, context);
      }
    },
  });

  const endpointsByName = new Map(
    resources.map((resource) => [
      resource.name,
      resource.routes.map((route) => endpointOf(resource, route)),
    ]),
  );
  const description: Endpoint = {
    method: 'GET',
    path: '',
    segments: [],
    answer: ({ mount }) => Promise.resolve(answerWith(openApi(mount))),
  };

  const endpointsAt = (name: string, rest: string[]): Endpoint[] =>
    name === 'openapi.json' && rest.length === 0
      ? [description]
      : routesAt(endpointsByName.get(name) ?? [], rest);

  async function respond(
    request: ApiRequest,
    endpoints: Endpoint[],
    segments: string[],
  ): Promise<ApiResponse> {
    const report = (error: Error): void =>
      options.onError ? options.onError(error) : (request.report ?? printFault)(error);
    let answer: ApiResponse & { fault?: Error };
    try {
      answer = withConditions(request, await choose(request, endpoints).answer(request, segments));
    } catch (error) {
      answer = answerWithError(error);
    }
    if (answer.fault) report(answer.fault);
    if (typeof answer.body === 'object') answer.body = reportingFaults(answer.body, report);
    return answer;
  }

  return (request) => {
    if (!request.path.startsWith(`${prefix}/`)) return undefined;
    const path = request.path.slice(prefix.length + 1, request.path.endsWith('/') ? -1 : undefined);
    const segments = path.split('/').map(decode);
    const endpoints = endpointsAt(segments.shift() as string, segments);
    return endpoints.length > 0 ? respond(request, endpoints, segments) : undefined;
  };
}

const printFault = (error: Error): void => console.error(error);

// The core: from a request to its answer, with no framework in it.

import { scopedCallerOf } from '../../model';
import { SAFEGUARDS, type AccessContext } from '../../schema/rules';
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

type Answer = (request: ApiRequest, segments: string[]) => Promise<ApiResponse>;

/** What is not valid percent-encoding names nothing, and so stays as it is. */
function decode(segment: string): string {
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

function choose(request: ApiRequest, answers: Map<string, Answer>): Answer {
  const answer = answers.get(request.method === 'HEAD' ? 'GET' : request.method);
  if (answer) return answer;
  const methods = [...answers.keys()].flatMap((method) =>
    method === 'GET' ? ['GET', 'HEAD'] : method,
  );
  const headers = { Allow: [...methods, 'OPTIONS'].join(', ') };
  if (request.method === 'OPTIONS') return () => Promise.resolve({ status: 204, headers });
  throw new HttpError(405, 'method', `This path takes ${headers.Allow}.`, headers);
}

export function createHandler(
  resources: readonly Resource[],
  options: ResolvedApiOptions,
  openApi: (mount: string) => object,
): Handler {
  const { prefix, bodySize } = options;
  const byName = new Map(resources.map((resource) => [resource.name, resource]));
  const defaults = { denyByDefault: !options.allowUnruled, checkReferences: true };

  const contextFor = (request: ApiRequest): Promise<AccessContext> =>
    options.context
      ? contextOf({}, request, {
          context: async () => (await options.context?.(...request.contextArguments())) ?? {},
        })
      : contextOf(request.state ?? {}, request);

  const answerOf =
    ({ model, name }: Resource, route: Route): Answer =>
    async (request, [id, , action]) => {
      assertNotForged(request);
      const context = await contextFor(request);
      const caller = scopedCallerOf({ ...context, [SAFEGUARDS]: defaults });
      hideDocumentKeys(caller.context, model);
      const base = `${request.mount}${prefix}/${encodeURIComponent(name)}`;
      const body = (): Promise<unknown> => readBody(request, bodySize);
      return route
        .answer(new Call(model, caller, request, base, { id, action }, body))
        .catch((error: unknown) => answerWithError(error, context));
    };

  function answersAt([name = '', ...rest]: string[]): Map<string, Answer> {
    if (name === 'openapi.json' && rest.length === 0)
      return new Map([['GET', ({ mount }) => Promise.resolve(answerWith(openApi(mount)))]]);
    const resource = byName.get(name);
    if (!resource) return new Map();
    return new Map(
      routesAt(resource.routes, rest).map((route) => [route.method, answerOf(resource, route)]),
    );
  }

  async function respond(
    request: ApiRequest,
    answers: Map<string, Answer>,
    segments: string[],
  ): Promise<ApiResponse> {
    const report = (error: Error): void =>
      options.onError ? options.onError(error) : (request.report ?? printFault)(error);
    let answer: ApiResponse & { fault?: Error };
    try {
      answer = withConditions(request, await choose(request, answers)(request, segments));
    } catch (error) {
      answer = answerWithError(error);
    }
    if (answer.fault) report(answer.fault);
    if (typeof answer.body === 'object') answer.body = reportingFaults(answer.body, report);
    return answer;
  }

  return (request) => {
    if (!request.path.startsWith(`${prefix}/`)) return undefined;
    const segments = request.path
      .slice(prefix.length + 1)
      .replace(/\/$/, '')
      .split('/')
      .map(decode);
    const answers = answersAt(segments);
    return answers.size > 0 ? respond(request, answers, segments.slice(1)) : undefined;
  };
}

const printFault = (error: Error): void => console.error(error);

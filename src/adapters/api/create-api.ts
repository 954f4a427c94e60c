import memoize from 'lodash/memoize';
import { copyData } from '../../base/copy';
import { ImplementationError } from '../../base/errors';
import type { AnyModel } from '../../mongoose/types';
import { settingsOf } from '../../schema/fields';
import { actionGuardOf, Caller, SAFEGUARDS } from '../../schema/rules';
import type { OpenApiDocument } from '../generate';
import {
  fastifyAdapter,
  fetchAdapter,
  koaAdapter,
  nodeAdapter,
  type KoaApiContext,
  type NodeHandler,
} from './frameworks';
import { createHandler } from './handler';
import { describeApi } from './openapi';
import { resolveApiOptions, resourcesOf, type ApiOptions, type Resource } from './options';

/** The same API, in the form that each framework takes. */
export interface Api {
  /** A request listener for `node:http`, and middleware for Express. */
  node: NodeHandler;
  koa: (ctx: KoaApiContext, next: () => Promise<unknown>) => Promise<void>;
  fastify: (instance: object) => Promise<void>;
  /** From a `Request` to a `Response`, for Hono, Next.js and Bun. */
  fetch: (request: Request) => Promise<Response>;
  /** Every route that is served, with its parameters, bodies and errors. */
  openApi: () => OpenApiDocument;
}

function warnOfClosedActions(resources: readonly Resource[]): void {
  const [open, strict] = [new Caller({}), new Caller({ [SAFEGUARDS]: { denyByDefault: true } })];
  const closed = resources.flatMap(({ model, routes }) => {
    const actions = [...new Set(routes.map(({ needs }) => needs))].filter(
      (action) =>
        !actionGuardOf(model, action, open) && actionGuardOf(model, action, strict)?.isClosed,
    );
    return actions.length > 0
      ? [{ model, text: `${model.modelName} (${actions.join(', ')})` }]
      : [];
  });
  if (!closed[0]) return;
  settingsOf(closed[0].model.schema).warn(
    'unruled-actions',
    `The API closes the actions that no rule or role names: ${closed.map(({ text }) => text).join('; ')}. ` +
      'Name them in "access", such as "read": "all", or pass allowUnruled: true.',
  );
}

/**
 * A REST API for the models. It has no rules of its own: all goes through the validations and `Model.as`.
 *
 * @example
 * const api = createApi(loadModelDir('definitions'), {
 *   context: async (request) => ({ authUser: await userOf(request.headers.get('authorization')) }),
 * });
 * http.createServer(api.node).listen(3000);
 */
export function createApi(models: object, options: ApiOptions = {}): Api {
  const all = [...new Set(Object.values(models ?? {}) as AnyModel[])];
  if (!all.every((model) => model?.schema && model.modelName))
    throw new ImplementationError(
      'createApi takes models: pass what loadModelDir returns, or a list.',
    );
  const resolved = resolveApiOptions(options);
  const resources = resourcesOf(all, resolved);
  if (!resolved.allowUnruled) warnOfClosedActions(resources);

  const described = memoize(() => describeApi(all, resources, resolved.info));
  const openApi = (mount: string): OpenApiDocument => ({
    ...described(),
    servers: [{ url: mount + resolved.prefix || '/' }],
  });
  const handle = createHandler(resources, resolved, openApi);
  const paths = ['openapi.json', ...resources.map(({ name }) => name)].map(
    (name) => `${resolved.prefix}/${name}`,
  );
  return {
    node: nodeAdapter(handle),
    koa: koaAdapter(handle),
    fastify: fastifyAdapter(handle, paths),
    fetch: fetchAdapter(handle),
    openApi: () => copyData(openApi('')),
  };
}

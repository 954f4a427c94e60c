import { ImplementationError } from '../../base/errors';
import { didYouMean } from '../../base/suggest';
import { isList, textOf, toList } from '../../base/values';
import type { AnyModel } from '../../mongoose/types';
import { isDefined } from '../../schema/fields';
import type { AccessContext } from '../../schema/rules';
import type { OpenApiInfo } from '../generate';
import { ROUTE_NAMES, ROUTES, type Route, type RouteName } from './routes';

export interface ApiOptions {
  /**
   * Says who is asking, for `Model.as`. `request` has the method, the URL and the headers, and `native`
   * is the framework's own request or context. Without it, the context is Koa's `ctx.state` or
   * Express's `res.locals`, and else empty.
   */
  context?(
    request: Request,
    native: unknown,
  ): AccessContext | null | undefined | Promise<AccessContext | null | undefined>;
  /** A path that stands before every route, such as `/api`. */
  prefix?: string;
  /** The models to serve, or the routes of each: `{ Product: true, Order: ['search', 'get'] }`. */
  only?: readonly string[] | Record<string, boolean | readonly RouteName[]>;
  /** Opens the actions that no rule or role names. */
  allowUnruled?: boolean;
  /** Gets each error that is not the client's fault. It goes to the console, or to Koa's `error` event, by default. */
  onError?(error: Error): void;
  /** The `info` of the OpenAPI document. */
  info?: Partial<OpenApiInfo>;
  /** The largest body, in bytes; 1 MiB by default. */
  bodySize?: number;
}

const OPTION_NAMES = ['context', 'prefix', 'only', 'allowUnruled', 'onError', 'info', 'bodySize'];

function assertKnown(kind: string, name: string, known: readonly string[]): void {
  if (known.includes(name)) return;
  const mend = didYouMean(name, known) ?? `Use one of: ${known.join(', ')}.`;
  throw new ImplementationError(`createApi knows no ${kind} "${name}". ${mend}`);
}

export type ResolvedApiOptions = ApiOptions & { prefix: string; bodySize: number };

export function resolveApiOptions(options: ApiOptions): ResolvedApiOptions {
  for (const name of Object.keys(options)) assertKnown('option', name, OPTION_NAMES);
  const { prefix = '', bodySize = 2 ** 20, allowUnruled = false } = options;
  if (typeof bodySize !== 'number' || !(bodySize > 0))
    throw new ImplementationError('"bodySize" is a number of bytes, such as 1048576.');
  // The text "false" from an environment variable would open everything.
  if (typeof allowUnruled !== 'boolean')
    throw new ImplementationError('"allowUnruled" is true or false.');
  const segments = prefix.split('/').filter(Boolean);
  return { ...options, bodySize, prefix: segments.map((segment) => `/${segment}`).join('') };
}

/** A model that is served, below the name of its collection. */
export interface Resource {
  model: AnyModel;
  name: string;
  routes: readonly Route[];
}

function routesOf(model: AnyModel, chosen: true | readonly string[]): Route[] {
  if (chosen !== true) for (const name of toList(chosen)) assertKnown('route', name, ROUTE_NAMES);
  return ROUTES.filter(
    ({ name, isOffered }) =>
      (chosen === true || toList(chosen).includes(name)) && (isOffered?.(model) ?? true),
  );
}

export function resourcesOf(all: readonly AnyModel[], { only }: ApiOptions): Resource[] {
  // A plain Mongoose model has no rules to serve it by.
  const ours = all.filter(({ schema }) => isDefined(schema));
  const names = ours.map(({ modelName }) => modelName);
  const wanted = only ?? names;
  const chosen = new Map<string, boolean | readonly string[]>(
    isList(wanted) ? wanted.map((name) => [textOf(name), true]) : Object.entries(wanted as object),
  );
  for (const name of chosen.keys()) assertKnown('model', name, names);

  const resources = new Map<string, Resource>();
  for (const model of ours) {
    const routes = chosen.get(model.modelName);
    // A discriminator's rows are served through its base.
    if (!routes || chosen.get(model.baseModelName ?? '')) continue;
    const name = model.collection.collectionName;
    const rival = resources.get(name)?.model.modelName;
    if (rival)
      throw new ImplementationError(
        `${rival} and ${model.modelName} would both be served at /${name}. Name one of them in "only".`,
      );
    resources.set(name, { model, name, routes: routesOf(model, routes) });
  }
  if (resources.size > 0) return [...resources.values()];
  throw new ImplementationError(
    'The API would be empty. Pass a model that was made from a definition.',
  );
}

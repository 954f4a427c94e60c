import { once } from 'node:events';
import http from 'node:http';
import type { AddressInfo, Server } from 'node:net';
import { counted } from '../../../base/wording';
import type { AnyModel } from '../../../mongoose/types';
import { SAFEGUARDS, type AccessContext } from '../../../schema/rules';
import { createApi } from '../../api';
import type { DatabaseOptions } from '../database';
import { CommandError } from '../exit';
import type { LoadedFolder } from '../folder';
import { note, print } from '../output';
import { docsPages, graphqlPages, send } from './pages';

export interface ServeOptions extends DatabaseOptions {
  port: number;
  scope?: string[];
  user?: string;
  allowUnruled?: boolean;
  watch?: boolean;
}

/** The row of `User` with that id, read anew for each request; or else the id, or the JSON, as it is. */
function userFinder(user: string | undefined, models: AnyModel[]): () => Promise<unknown> {
  let given: unknown = user && { id: user };
  if (user?.trimStart().startsWith('{')) {
    try {
      given = JSON.parse(user);
    } catch (error) {
      throw new CommandError(`--user is not valid JSON: ${(error as Error).message}.`);
    }
    return () => Promise.resolve(given);
  }
  const User = models.find(({ modelName }) => modelName === 'User');
  return async () => (user && (await User?.findById(user).catch(() => undefined))) ?? given;
}

/** A page elsewhere can point its own name at 127.0.0.1, and would then act as the caller. */
const isLocal = (host = ''): boolean =>
  /^(127\.0\.0\.1|\[::1\]|([\w-]+\.)*localhost)(:\d+)?$/i.test(host);

export async function listenOn(server: Server, port: number): Promise<Server> {
  try {
    await once(server.listen(port, '127.0.0.1'), 'listening');
  } catch (error) {
    const cause =
      (error as { code?: string }).code === 'EADDRINUSE' ? 'is taken' : 'cannot be used';
    throw new CommandError(`Port ${port} ${cause}. Pass another with --port.`);
  }
  return server;
}

export async function serveFolder(
  { models }: LoadedFolder,
  options: ServeOptions,
  signal: AbortSignal,
): Promise<void> {
  const { scope: scopes = [], allowUnruled = false } = options;
  const findUser = userFinder(options.user, models);
  const defaults = { denyByDefault: !allowUnruled, checkReferences: true };
  const context = async (): Promise<AccessContext> => ({
    authUser: await findUser(),
    scopes,
    [SAFEGUARDS]: defaults,
  });
  const onError = (error: Error): void => note(...String(error.stack).split('\n'));
  const api = createApi(models, { context, allowUnruled, onError });
  const pages = { ...docsPages(), ...(await graphqlPages(models, context)) };

  for (const model of models)
    await model
      .createIndexes()
      .catch((error: Error) => note(`${model.modelName}: ${error.message}`));

  const server = http.createServer((req, res) => {
    if (!isLocal(req.headers.host))
      return send(res, 403, 'text/plain', 'This server answers to 127.0.0.1 and localhost only.');
    const page = pages[(req.url ?? '').replace(/^(?!\/).*|\?.*/s, '')];
    if (!page) return api.node(req, res);
    (async () => await page(req, res))().catch((error: Error) => (onError(error), res.destroy()));
  });
  await listenOn(server, options.port);
  const url = `http://127.0.0.1:${(server.address() as AddressInfo).port}`;
  print(`Serving ${counted(models.length, 'model')} at ${url}`);
  print(`  OpenAPI   ${url}/openapi.json`);
  print(
    `  Try it    ${pages['/docs'] ? `${url}/docs` : 'needs: npm install --save-dev swagger-ui-dist'}`,
  );
  if (pages['/graphql']) print(`  GraphQL   ${url}/graphql`);

  if (!signal.aborted) await once(signal, 'abort');
  server.close().closeAllConnections();
}

// What `serve` has beside the API: a page to try it in, and GraphQL, each if its package is installed.
import fs from 'node:fs';
import type { IncomingMessage, ServerResponse } from 'node:http';
import { json } from 'node:stream/consumers';
import { isRecord } from '../../../base/values';
import type { AnyModel } from '../../../mongoose/types';
import { isDefined, settingsOf } from '../../../schema/fields';
import { resolveInProject } from './temporary-server';

export type PageHandler = (req: IncomingMessage, res: ServerResponse) => unknown;

// Without `validatorUrl: null`, the page would send the document's address to an online validator.
const HTML = `<!doctype html>
<html lang="en">
<meta charset="utf-8">
<title>modeldef</title>
<link rel="icon" href="data:,">
<link rel="stylesheet" href="/docs/swagger-ui.css">
<div id="docs"></div>
<script src="/docs/swagger-ui-bundle.js"></script>
<script>
  SwaggerUIBundle({ url: '/openapi.json', dom_id: '#docs', tryItOutEnabled: true, validatorUrl: null });
</script>
</html>
`;

export function send(
  res: ServerResponse,
  status: number,
  type: string,
  body: string | Buffer,
): void {
  res.writeHead(status, { 'Content-Type': `${type}; charset=utf-8` }).end(body);
}

export function docsPages(): Record<string, PageHandler> {
  const [style, script] = ['swagger-ui.css', 'swagger-ui-bundle.js'].map((name) =>
    resolveInProject(`swagger-ui-dist/${name}`),
  );
  if (!style || !script)
    return { '/': (_req, res) => void res.writeHead(302, { Location: '/openapi.json' }).end() };
  const page: PageHandler = (_req, res) => send(res, 200, 'text/html', HTML);
  return {
    '/': page,
    '/docs': page,
    '/docs/swagger-ui.css': (_req, res) => send(res, 200, 'text/css', fs.readFileSync(style)),
    '/docs/swagger-ui-bundle.js': (_req, res) =>
      send(res, 200, 'text/javascript', fs.readFileSync(script)),
  };
}

export async function graphqlPages(
  models: AnyModel[],
  context: () => Promise<object>,
): Promise<Record<string, PageHandler>> {
  const peer = await import('graphql').catch(() => undefined);
  if (
    !peer ||
    models.every(({ schema }) => !isDefined(schema) || settingsOf(schema).graphql === false)
  )
    return {};
  const schema = (await import('../../graphql/index.js')).createGraphQLSchema(models);

  const page: PageHandler = async (req, res) => {
    // Only this type makes a foreign page ask first.
    const isJson =
      req.method === 'POST' && /^application\/json\b/i.test(req.headers['content-type'] ?? '');
    const body = isJson && (await json(req).catch(() => undefined));
    if (!isRecord(body) || typeof body.query !== 'string') {
      const errors = [{ message: 'POST a JSON body such as { "query": "{ __typename }" }.' }];
      return send(res, 400, 'application/json', JSON.stringify({ errors }));
    }
    const result = await peer.graphql({
      schema,
      source: body.query,
      variableValues: isRecord(body.variables) ? body.variables : undefined,
      operationName: typeof body.operationName === 'string' ? body.operationName : undefined,
      contextValue: await context(),
    });
    send(res, 200, 'application/json', JSON.stringify(result));
  };
  return { '/graphql': page };
}

// Serves the OpenAPI document, and Swagger UI from its npm package.
const fs = require('node:fs');
const path = require('node:path');
const { Router } = require('@koa/router');

const ASSETS = ['swagger-ui.css', 'swagger-ui-bundle.js'];

// Without `validatorUrl: null`, the page would send the document's address to an online validator.
const PAGE = `<!doctype html>
<html lang="en">
<meta charset="utf-8">
<title>The example shop</title>
<link rel="icon" href="data:,">
<link rel="stylesheet" href="/docs/swagger-ui.css">
<div id="docs"></div>
<script src="/docs/swagger-ui-bundle.js"></script>
<script>
  SwaggerUIBundle({ url: '/openapi.json', dom_id: '#docs', tryItOutEnabled: true, validatorUrl: null });
</script>
</html>
`;

/** The log-in routes are the application's own, so it describes them. */
function withAuth(document) {
  const json = (schema) => ({ content: { 'application/json': { schema } } });
  const object = (properties) => ({ type: 'object', properties });
  const text = { type: 'string' };
  const user = { $ref: '#/components/schemas/User' };
  const answer = {
    description: 'The user, with a bearer token.',
    ...json(object({ data: object({ token: text, user }) })),
  };
  const post = (summary, body, status) => ({
    post: { summary, tags: ['Auth'], requestBody: json(body), responses: { [status]: answer } },
  });
  document.paths['/auth/signup'] = post(
    'Sign up',
    { $ref: '#/components/schemas/UserCreate' },
    201,
  );
  document.paths['/auth/login'] = post('Log in', object({ email: text, password: text }), 200);
  document.components.securitySchemes = { token: { type: 'http', scheme: 'bearer' } };
  // With a token, or with none.
  return { ...document, security: [{ token: [] }, {}] };
}

function docsRoutes(api) {
  const router = new Router();
  router.get('/openapi.json', (ctx) => {
    ctx.body = withAuth(api.openApi());
  });
  router.get('/docs', (ctx) => {
    ctx.body = PAGE;
  });
  for (const asset of ASSETS) {
    router.get(`/docs/${asset}`, (ctx) => {
      ctx.type = path.extname(asset);
      ctx.body = fs.createReadStream(require.resolve(`swagger-ui-dist/${asset}`));
    });
  }
  return router.routes();
}

module.exports = { docsRoutes };

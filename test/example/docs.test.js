const request = require('supertest');
const { createApp } = require('../../example/app');
const { useConnections } = require('../support/database');

const connect = useConnections();

test('the API serves a valid OpenAPI document of its routes, and a page with its own assets', async () => {
  const api = request(createApp(await connect()).app.callback());
  const { body: document } = await api.get('/openapi.json').expect(200);
  const { Validator } = await import('@seriousme/openapi-schema-validator');
  expect(await new Validator().validate(document)).toEqual({ valid: true });

  const operations = Object.values(document.paths)
    .flatMap(Object.values)
    .filter(({ tags }) => tags);
  expect(operations.filter(({ summary }) => !summary)).toEqual([]);
  const { example } =
    document.paths['/products/search'].post.requestBody.content['application/json'];
  await api.post('/products/search').send(example).expect(200);

  const { text } = await api.get('/docs').expect('Content-Type', /html/);
  const assets = [...text.matchAll(/(?:src|href)="(?!data:)(.*?)"/g)].map(([, url]) => url);
  expect(assets).toEqual(['/docs/swagger-ui.css', '/docs/swagger-ui-bundle.js']);
  for (const url of assets) await api.get(url).expect(200);
});

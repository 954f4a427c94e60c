// The API's OpenAPI document: modeldef's schemas, and a path for each route that the routers have.
const { generateOpenApi } = require('modeldef');

const ref = (name) => ({ $ref: `#/components/schemas/${name}` });
const object = (properties) => ({ type: 'object', properties });
const json = (schema, example) => ({ content: { 'application/json': { schema, example } } });
const query = (name, schema, description) => ({ name, in: 'query', schema, description });

const TEXT = { type: 'string' };
const COUNT = { type: 'integer', minimum: 0 };
const ID = {
  name: 'id',
  in: 'path',
  required: true,
  schema: TEXT,
  description: 'An id or a slug.',
};
const ACTION = { name: 'action', in: 'path', required: true, schema: TEXT };
const INCLUDE = query('include', TEXT, 'The references to load, with commas between them.');
const SEARCH = [query('keyword', TEXT), INCLUDE, query('skip', COUNT), query('limit', COUNT)];
const ERROR = object({
  error: object({ type: TEXT, message: TEXT, status: COUNT, details: {} }),
});

const FAILURE = { description: 'An error.', ...json(ERROR) };

/** By method, and by the path below the model's own. */
function operationsOf(name) {
  const one = { description: 'The document.', ...json(object({ data: ref(name) })) };
  const pageOf = (items) => ({
    description: 'A page.',
    ...json(object({ data: { type: 'array', items }, meta: { type: 'object' } })),
  });
  const page = pageOf(ref(name));
  const period = { ...query('groupBy', TEXT), example: 'status' };
  return {
    'get ': {
      summary: 'List',
      description: 'Any field filters too, as in `price[lte]=1500`.',
      parameters: SEARCH,
      responses: { 200: page },
    },
    'post /search': {
      summary: 'Search',
      requestBody: json(ref(`${name}Search`), { limit: 2 }),
      responses: { 200: page },
    },
    'get /summary': {
      summary: 'Summarize',
      parameters: [period],
      responses: { 200: pageOf({ type: 'object' }) },
    },
    'post ': {
      summary: 'Create',
      requestBody: json(ref(`${name}Create`)),
      responses: { 201: one },
    },
    'get /{id}': { summary: 'Get', parameters: [INCLUDE], responses: { 200: one } },
    'patch /{id}': {
      summary: 'Update',
      requestBody: json(ref(`${name}Update`), {}),
      responses: { 200: one },
    },
    'delete /{id}': { summary: 'Delete', responses: { 204: { description: 'It is deleted.' } } },
    'get /{id}/actions': {
      summary: 'List the possible actions',
      responses: {
        200: {
          description: 'Their names.',
          ...json(object({ data: { type: 'array', items: TEXT } })),
        },
      },
    },
    'post /{id}/actions/{action}': {
      summary: 'Take an action',
      parameters: [ACTION],
      responses: { 200: one },
    },
    'post /{id}/restore': { summary: 'Restore', responses: { 200: one } },
  };
}

function authPath(summary, body, status) {
  const answer = json(object({ data: object({ token: TEXT, user: ref('User') }) }));
  const responses = {
    [status]: { description: 'The user, with a bearer token.', ...answer },
    default: FAILURE,
  };
  return { post: { summary, tags: ['Auth'], requestBody: json(body), responses } };
}

/** `routers` holds each model's router, by the model's name. */
function describeApi(models, routers) {
  const document = generateOpenApi(models, { title: 'The example shop', version: '1.0.0' });
  for (const [name, { stack, opts }] of Object.entries(routers)) {
    const operations = operationsOf(name);
    for (const route of stack.filter(({ methods }) => methods.length > 0)) {
      const path = route.path.replace(/:(\w+)/g, '{$1}').replace(/\/$/, '');
      const method = route.methods.at(-1).toLowerCase();
      const operation = operations[`${method} ${path.slice(opts.prefix.length)}`];
      document.paths[path] ??= { parameters: path.includes('{id}') ? [ID] : [] };
      document.paths[path][method] = {
        ...operation,
        tags: [name],
        responses: {
          ...operation?.responses,
          default: FAILURE,
        },
      };
    }
  }
  document.paths['/auth/signup'] = authPath('Sign up', ref('UserCreate'), 201);
  document.paths['/auth/login'] = authPath('Log in', object({ email: TEXT, password: TEXT }), 200);
  document.components.securitySchemes = { token: { type: 'http', scheme: 'bearer' } };
  // With a token, or with none.
  return { ...document, security: [{ token: [] }, {}] };
}

module.exports = { describeApi };

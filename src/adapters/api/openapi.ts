// The paths of the OpenAPI document: one operation for each route that is served.
import camelCase from 'lodash/camelCase';
import { toList, type Row } from '../../base/values';
import { actionsOf } from '../../integrity/states';
import { hasDeclaredKey } from '../../model';
import { mappingOf, variantsOf } from '../../mongoose/discriminators';
import type { AnyModel } from '../../mongoose/types';
import { specOf } from '../../schema/fields';
import type { JsonSchema } from '../../validation';
import {
  describeServedModels,
  forClients,
  type ModelSchemas,
  type OpenApiDocument,
  type OpenApiInfo,
} from '../generate';
import { MERGE_PATCH } from './body';
import type { Resource } from './options';
import type { Route, Verb } from './routes';

const TEXT = { type: 'string' };
const COUNT = { type: 'integer', minimum: 0 };

const objectOf = (properties: Row, required = Object.keys(properties)): JsonSchema => ({
  type: 'object',
  properties,
  required,
});
const asJson = (schema: JsonSchema, example?: unknown): Row => ({
  'application/json': { schema, example },
});
const parameter = (place: string, name: string, description: string, schema: Row = TEXT): Row => ({
  name,
  in: place,
  required: place === 'path',
  description,
  schema,
});

const ERRORS: Record<number, string> = {
  400: 'The input is not valid, or is past a limit.',
  401: 'The caller must log in.',
  403: 'The caller may not do this.',
  404: 'There is no such row that the caller may read.',
  405: 'The path belongs to another route.',
  409: 'A value is taken, the row has changed, or its state or its references forbid this.',
  412: 'If-Match does not hold.',
  413: 'The body is too large.',
  415: 'The body is not of a JSON type.',
};

const IF_MATCH = parameter(
  'header',
  'If-Match',
  'An ETag. The write is refused if the row has changed since.',
);
const ID = parameter('path', 'id', 'An id or a slug.', { type: 'string', minLength: 1 });
const ETAG = { ETag: { description: 'For If-Match and If-None-Match.', schema: TEXT } };

/** The keys of a search as a query string, such as `price[lte]=1500`. */
function queryParameters(schema: JsonSchema): Row[] {
  // Those two nest deeper than any style of OpenAPI's can say.
  const { and, or, ...properties } = forClients(schema).properties as Record<string, Row>;
  return Object.entries(properties).map(([name, { description, ...own }]) => {
    const isFlat =
      ['include', 'ids'].includes(name) ||
      ['string', 'integer', 'number', 'boolean'].includes(own.type as string);
    return {
      name,
      in: 'query',
      description,
      schema: own,
      ...(!isFlat && { style: 'deepObject', explode: true }),
    };
  });
}

type SchemasOf = (model: AnyModel) => ModelSchemas;

/** A base's route also creates the discriminator that the body's key names. */
function createBodyOf(model: AnyModel, schemasOf: SchemasOf): JsonSchema {
  const own = schemasOf(model).create();
  const key = model.schema.get('discriminatorKey') as string;
  const { [key]: keySchema, ...others } = (own.properties ?? {}) as Row;
  if (!model.discriminators || !keySchema) return own;
  const variants = variantsOf(model)
    .slice(1)
    .map((variant) => {
      const body = schemasOf(variant).create();
      return {
        ...body,
        properties: { ...(body.properties as Row), [key]: { const: mappingOf(variant)?.value } },
        required: [...new Set([key, ...toList(body.required as string[])])],
      };
    });
  return { anyOf: [hasDeclaredKey(model) ? own : { ...own, properties: others }, ...variants] };
}

/** Which discriminator's fields a patch may name depends on the row. */
function patchBodyOf(model: AnyModel, schemasOf: SchemasOf): JsonSchema {
  const bodyOf = (variant: AnyModel): JsonSchema => schemasOf(variant).patch();
  return model.discriminators ? { anyOf: variantsOf(model).map(bodyOf) } : bodyOf(model);
}

function operationsOf({ model }: Resource, schemasOf: SchemasOf): Record<Verb, () => Row> {
  const schemas = schemasOf(model);
  const row = schemas.document();
  const meta = schemas.shared('PageMeta', () =>
    objectOf(
      {
        total: COUNT,
        skip: COUNT,
        limit: COUNT,
        hasMore: { type: 'boolean' },
        next: { type: ['string', 'null'] },
      },
      ['skip', 'limit'],
    ),
  );
  const pageOf = (items: JsonSchema): Row =>
    asJson(objectOf({ data: { type: 'array', items }, meta }));
  // A text meets any `properties`. With these, a generated client need not rule CSV out of each page.
  const csv = {
    ...TEXT,
    allOf: [{ ...objectOf({ data: { type: 'array', items: row }, meta }), type: undefined }],
  };
  const page = {
    description: 'A page or, with format=csv, every match.',
    content: { ...pageOf(row), 'text/csv': { schema: csv } },
  };
  const one = { description: 'The row.', headers: ETAG, content: asJson(objectOf({ data: row })) };
  const written = {
    ...one,
    description: 'The row, or its id alone if the caller may not read it.',
  };
  const { fields } = specOf(model.schema).root;
  const searchOptions = { allowExport: !fields.has('format') && !fields.has('filename') };
  const searchParameters = (): Row[] => queryParameters(schemas.search(searchOptions));

  return {
    list: () => ({ summary: 'List', parameters: searchParameters(), responses: { 200: page } }),
    search: () => ({
      summary: 'Search',
      description: 'For filters that a query string cannot carry, such as null.',
      requestBody: {
        content: asJson(
          schemas.named('Search', () => schemas.search(searchOptions)),
          { limit: 2 },
        ),
      },
      responses: { 200: page },
    }),
    summarize: () => ({
      summary: 'Summarize',
      parameters: queryParameters(schemas.summary()),
      responses: {
        200: {
          description: 'The groups.',
          content: pageOf(
            objectOf({ group: {}, facts: { type: 'object', additionalProperties: true } }),
          ),
        },
      },
    }),
    listDeleted: () => ({
      summary: 'List deleted rows',
      parameters: searchParameters(),
      responses: { 200: page },
    }),
    create: () => ({
      summary: 'Create',
      requestBody: {
        content: asJson(schemas.named('Create', () => createBodyOf(model, schemasOf))),
      },
      responses: {
        201: {
          ...written,
          headers: { ...ETAG, Location: { description: "The row's path.", schema: TEXT } },
        },
      },
    }),
    get: () => ({
      summary: 'Get',
      parameters: queryParameters(schemas.search({})).filter(({ name }) => name === 'include'),
      responses: { 200: one },
    }),
    update() {
      const patch = {
        schema: schemas.named('Patch', () => patchBodyOf(model, schemasOf)),
        example: {},
      };
      return {
        summary: 'Update',
        description: 'A JSON Merge Patch: what the body does not name stays, and null removes.',
        requestBody: { content: { 'application/json': patch, [MERGE_PATCH]: patch } },
        responses: { 200: written },
      };
    },
    delete: () => ({ summary: 'Delete', responses: { 204: { description: 'It is deleted.' } } }),
    restore: () => ({ summary: 'Restore', responses: { 200: written } }),
    listActions: () => ({
      summary: 'List the possible actions',
      responses: {
        200: {
          description: 'Their names.',
          content: asJson(objectOf({ data: { type: 'array', items: TEXT } })),
        },
      },
    }),
    takeAction: () => ({
      summary: 'Take an action',
      parameters: [
        parameter('path', 'action', "The action's name.", {
          ...TEXT,
          enum: actionsOf(model).map(({ name }) => name),
        }),
      ],
      responses: { 200: written },
    }),
  };
}

function completed(
  own: Row,
  { method, path, verb }: Route,
  { model }: Resource,
  failure: Row,
): Row {
  const [hasId, isRead] = [path.includes('{id}'), method === 'GET'];
  const statuses = [
    ...[400, 401, 403],
    ...(hasId ? [404, 405] : []),
    ...(isRead ? [] : [413, 415]),
    ...(isRead || verb === 'search' ? [] : [409]),
    ...(hasId && !isRead ? [412] : []),
  ];
  return {
    operationId: camelCase(verb) + model.modelName,
    tags: [model.modelName],
    ...own,
    parameters: [
      ...(hasId ? [ID] : []),
      ...toList(own.parameters as Row[]),
      ...(hasId && !isRead ? [IF_MATCH] : []),
    ],
    responses: {
      ...(own.responses as Row),
      ...(isRead && { 304: { description: 'The body would be that of If-None-Match.' } }),
      ...Object.fromEntries(
        statuses.map((status) => [status, { description: ERRORS[status], content: failure }]),
      ),
      default: { description: 'Another error.', content: failure },
    },
  };
}

export function describeApi(
  models: readonly AnyModel[],
  resources: readonly Resource[],
  info?: Partial<OpenApiInfo>,
): OpenApiDocument {
  return describeServedModels(models, { title: 'API', ...info }, (schemasOf) => {
    const paths: Record<string, Row> = {};
    for (const resource of resources) {
      const schemas = schemasOf(resource.model);
      const error = schemas.shared('ErrorAnswer', () =>
        objectOf({
          error: objectOf({ type: TEXT, message: TEXT, status: COUNT, details: {} }, [
            'type',
            'message',
            'status',
          ]),
        }),
      );
      const operations = operationsOf(resource, schemasOf);
      for (const route of resource.routes) {
        const item = (paths[`/${encodeURIComponent(resource.name)}${route.path}`] ??= {});
        item[route.method.toLowerCase()] = completed(
          operations[route.verb](),
          route,
          resource,
          asJson(error),
        );
      }
    }
    const document = { description: 'This document.', content: asJson({ type: 'object' }) };
    paths['/openapi.json'] = {
      get: { operationId: 'openApi', summary: 'Describe the API', responses: { 200: document } },
    };
    return paths;
  });
}

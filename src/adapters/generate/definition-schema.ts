// The JSON Schema of a definition file, from the schemas that check its keys.
import mapValues from 'lodash/mapValues';
import pickBy from 'lodash/pickBy';
import type { z } from 'zod';
import { loadZod } from '../../base/late-packages';
import type { Row } from '../../base/values';
import { keySchemas, TYPE_NAMES } from '../../schema/definition';
import { FORMATS } from '../../schema/scalars';
import type { JsonSchema } from '../../validation';

const ref = (name: string): JsonSchema => ({ $ref: `#/definitions/${name}` });

/** Functions, regular expressions and dates can be given in code only. */
const isForCode = (schema: z.core.$ZodType): boolean =>
  ['custom', 'date'].includes(schema._zod.def.type);

function convert(schema: z.ZodType): JsonSchema {
  const { $schema, ...json } = loadZod().toJSONSchema(schema, {
    target: 'draft-7',
    io: 'input',
    unrepresentable: 'any',
    override({ zodSchema, jsonSchema }) {
      const { def } = zodSchema._zod;
      if (def.type !== 'union') return;
      jsonSchema.anyOf &&= jsonSchema.anyOf.filter(
        (_, index) => !isForCode(def.options[index] as z.core.$ZodType),
      );
    },
  });
  return json;
}

/** `details` say more of the keys whose content is checked by schemas of its own. */
function keysOf(schemas: Record<string, z.ZodType>, details: Record<string, Row> = {}): Row {
  const inJson = pickBy(schemas, (schema) => !isForCode(schema));
  return mapValues(inJson, (schema, key) =>
    details[key] ? { description: schema.description, ...details[key] } : convert(schema),
  );
}

const closed = (properties: Row, required?: string[]): Row => ({
  type: 'object',
  properties,
  required,
  additionalProperties: false,
});

const listOf = (items: Row): Row => ({ type: 'array', items });

const PART_PATH = { type: 'string', description: 'The path of a file that holds the attribute.' };

function fieldDefinitions(): Row {
  const action = closed(keysOf(keySchemas().STATE_ACTION_OPTIONS), ['from', 'to']);
  const actions = { type: 'object', minProperties: 1, additionalProperties: action };
  const options = keysOf(keySchemas().FIELD_OPTIONS, {
    states: closed(keysOf(keySchemas().STATES_OPTIONS, { actions }), ['initial', 'actions']),
    // The application may add names of its own.
    validate: { type: 'string', examples: Object.keys(FORMATS) },
    of: { allOf: [ref('field')] },
  });
  return {
    field: {
      anyOf: [
        { enum: TYPE_NAMES },
        listOf(ref('field')),
        ref('typedField'),
        ref('part'),
        ref('fields'),
      ],
    },
    // Open, because options that modeldef does not know are kept for the application.
    typedField: {
      type: 'object',
      required: ['type'],
      properties: {
        type: {
          description:
            'The name of a type, a list for an array or a tuple, or an object of fields.',
          allOf: [ref('field')],
        },
        attributes: {
          description: 'The fields of an Object, of the elements of an Array, or of a Scope.',
          allOf: [ref('field')],
        },
        ...options,
      },
    },
    part: {
      type: 'object',
      required: ['$ref'],
      properties: { $ref: PART_PATH, ...options },
    },
    fields: {
      type: 'object',
      properties: { _id: { anyOf: [{ const: false }, ref('field')] }, $ref: PART_PATH },
      additionalProperties: ref('field'),
    },
  };
}

export function definitionSchema(): JsonSchema {
  const onDelete = keysOf(keySchemas().ON_DELETE_OPTIONS, {
    clean: listOf(closed(keysOf(keySchemas().STEP_OPTIONS))),
    errorOnReferenced: { anyOf: [{ type: 'boolean' }, closed(keysOf(keySchemas().GUARD_OPTIONS))] },
  });
  const cached = {
    allOf: [
      ref('typedField'),
      { type: 'object', properties: keysOf(keySchemas().CACHE_OPTIONS), required: ['path'] },
    ],
  };
  const properties = keysOf(keySchemas().TOP_LEVEL_KEYS, {
    attributes: { allOf: [ref('fields')] },
    search: { type: 'object', properties: keysOf(keySchemas().SEARCH_OPTIONS) },
    include: closed(keysOf(keySchemas().INCLUDE_OPTIONS)),
    access: closed(keysOf(keySchemas().ACTION_OPTIONS)),
    rules: { type: 'object', additionalProperties: convert(keySchemas().NAMED_RULE) },
    cache: { type: 'object', additionalProperties: cached },
    onDelete: closed(onDelete),
    indexes: listOf({
      type: 'object',
      properties: keysOf(keySchemas().INDEX_OPTIONS),
      required: ['fields'],
    }),
  });
  return {
    $schema: 'http://json-schema.org/draft-07/schema#',
    title: 'A modeldef definition',
    type: 'object',
    properties,
    required: ['attributes'],
    definitions: fieldDefinitions(),
    // Read by Visual Studio Code.
    allowComments: true,
    allowTrailingCommas: true,
  };
}

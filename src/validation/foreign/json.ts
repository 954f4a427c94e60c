import type { StandardSchemaV1 } from '@standard-schema/spec';
import type { z } from 'zod';
import { loadZod } from '../../base/late-packages';
import { oncePer } from '../../base/memo';
import { isList, isRecord, type Row } from '../../base/values';
import { orNull } from '../nullable';

interface Describable extends Partial<StandardSchemaV1> {
  _zod?: { optin?: string };
  meta?: { required?: boolean };
  toJsonSchema?(): unknown;
  toOpenApi?(): unknown;
}

/** Marks the places where a schema takes a `Date`, for which JSON has only text. */
export const TAKES_DATE = 'x-takes-date';

function describe(schema: Describable, dateKeys: Row): unknown {
  if (schema._zod) {
    return loadZod().toJSONSchema(schema as z.ZodType, {
      io: 'input',
      unrepresentable: 'any',
      override({ zodSchema, jsonSchema }) {
        if (zodSchema._zod.def.type === 'date')
          Object.assign(jsonSchema, { type: 'string', format: 'date-time' }, dateKeys);
      },
    });
  }
  const { jsonSchema } = (schema['~standard'] ?? {}) as {
    jsonSchema?: { input(options: Row): unknown };
  };
  return (
    jsonSchema?.input({ target: 'draft-2020-12' }) ??
    schema.toJsonSchema?.() ??
    schema.toOpenApi?.() ??
    {}
  );
}

const SUBSCHEMA_KEYS = ['items', 'prefixItems', 'anyOf', 'oneOf', 'allOf', 'additionalProperties'];

/** Brings another library's JSON Schema into our form, with its references inlined. */
function normalize(node: unknown, definitions: Row, open: string[] = []): unknown {
  if (isList(node)) return node.map((item) => normalize(item, definitions, open));
  if (!isRecord(node)) return node;
  const { $schema, $defs, $id, $ref, required, nullable, ...json } = node;
  if (typeof $ref === 'string') {
    const target = open.includes($ref) ? {} : (definitions[$ref.replace('#/$defs/', '')] ?? {});
    return normalize({ ...target, ...json }, definitions, [...open, $ref]);
  }
  for (const key of SUBSCHEMA_KEYS)
    if (key in json) json[key] = normalize(json[key], definitions, open);

  if (json.type === 'object') {
    const properties = Object.entries((json.properties ?? {}) as Record<string, Row>);
    // yada marks the property itself as required.
    json.required = isList(required)
      ? required
      : properties.filter(([, item]) => item.required === true).map(([key]) => key);
    json.properties &&= Object.fromEntries(
      properties.map(([key, item]) => [key, normalize(item, definitions, open)]),
    );
    json.additionalProperties ??= true;
  }
  if (nullable) return orNull(json);
  const [first, second, third] = (json.anyOf ?? []) as Row[];
  if (typeof first?.type !== 'string' || second?.type !== 'null' || third) return json;
  const { anyOf, ...rest } = json;
  return orNull({ ...first, ...rest });
}

function isRequired(schema: Describable): boolean {
  if (schema._zod) return !schema._zod.optin;
  const probe = schema['~standard']?.validate(undefined);
  if (probe instanceof Promise) probe.catch(() => {});
  return probe && !(probe instanceof Promise) ? !!probe.issues : schema.meta?.required === true;
}

function jsonOf(schema: object, dateKeys: Row = {}): Row {
  const described = JSON.parse(JSON.stringify(describe(schema, dateKeys))) as Row;
  return normalize(described, (described.$defs ?? {}) as Row) as Row;
}

export const foreignJson = oncePer((schema: object): { json: Row; required: boolean } => ({
  json: jsonOf(schema),
  required: isRequired(schema),
}));

export const jsonForCasting = oncePer((schema: object) => jsonOf(schema, { [TAKES_DATE]: true }));

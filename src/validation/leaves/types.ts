// The zod schema and the JSON Schema of each scalar type.
import once from 'lodash/once';
import type { z } from 'zod';
import { loadZod, type Zod } from '../../base/late-packages';
import type { Row } from '../../base/values';
import type { ReferenceNode } from '../../schema/fields';
import { traitsOf, type ScalarType } from '../../schema/scalars';
import { castBoolean, castNumber } from '../casts';
import type { LeafForm } from '../shape';
import {
  castDate,
  toBigInt,
  toBytes,
  toDate,
  toDecimal,
  toId,
  toNumberKey,
  toUuid,
} from './converters';

/** Marks a shape that many fields share, for tools that give it one name. */
export const shared = (name: string, description: string): Row => ({
  'x-schema': name,
  'x-description': description,
});

const ID_JSON = {
  type: 'string',
  format: 'mongo-object-id',
  ...shared('ObjectId', 'An id of 24 hexadecimal digits.'),
};

type SchemaMaker = (zod: Zod) => z.ZodType;

export const leaf = (make: SchemaMaker, json: Row, cast?: LeafForm['cast']): LeafForm => ({
  kind: 'leaf',
  schema: once(() => make(loadZod())),
  json,
  cast,
});

/** A schema for a value that `convert` reads, or refuses by returning undefined. */
function converted(convert: (value: unknown) => unknown, message: string): SchemaMaker {
  return (z) =>
    z.transform((value: unknown, context) => {
      const result = convert(value);
      if (result === undefined)
        context.issues.push({ code: 'custom', message, input: value, params: { type: 'type' } });
      return result;
    });
}

export const ID = leaf(converted(toId, 'must be a valid ObjectId.'), ID_JSON);

interface KeyType {
  read(value: unknown): unknown;
  json: Row;
  /** That of the shape of a reference. */
  name: string;
}

const KEYS: Partial<Record<ScalarType, KeyType>> = {
  ObjectId: { read: toId, json: ID_JSON, name: 'Reference' },
  String: {
    read: (value) => (typeof value === 'string' ? value : toId(value)),
    json: { type: 'string' },
    name: 'StringReference',
  },
  Number: {
    read: toNumberKey,
    json: { anyOf: [{ type: 'number' }, { type: 'string', pattern: '^-?\\d+(\\.\\d+)?$' }] },
    name: 'NumberReference',
  },
  UUID: { read: toUuid, json: { type: 'string', format: 'uuid' }, name: 'UuidReference' },
};

/** An id that names a row, by a value of any of these types. */
export function idLeaf(types: readonly ScalarType[]): LeafForm {
  if (types.every((type) => type === 'ObjectId')) return ID;
  const keys = types.map(
    (type) =>
      KEYS[type] ??
      (KEYS[
        traitsOf(type).isNumeric && !traitsOf(type).needsText ? 'Number' : 'String'
      ] as KeyType),
  );
  const read = (value: unknown): unknown =>
    keys.map((key) => key.read(value)).find((id) => id !== undefined);
  const json = keys.length > 1 ? { anyOf: keys.map((key) => key.json) } : (keys[0] as KeyType).json;
  return leaf(converted(read, 'must be a valid id.'), json);
}

export function referenceLeaf({ type }: ReferenceNode): LeafForm | undefined {
  const key = KEYS[type];
  if (!key) return undefined;
  const id = key.json;
  const object = {
    type: 'object',
    properties: { id },
    required: ['id'],
    additionalProperties: true,
  };
  return leaf(
    converted(
      (value) => key.read(value) ?? key.read((value as Row | null)?.id),
      'must be an id or object containing an "id" field.',
    ),
    {
      anyOf: [id, object],
      ...shared(key.name, 'The id of a document, or an object with that "id".'),
    },
  );
}

const INT32 = { minimum: -(2 ** 31), maximum: 2 ** 31 - 1 };
const NUMBER = leaf((z) => z.number('must be a number.'), { type: 'number' }, castNumber);

export const TYPE_LEAVES: Record<ScalarType, LeafForm> = {
  String: leaf((z) => z.string('must be a string.'), { type: 'string' }),
  Number: NUMBER,
  Double: NUMBER,
  Int32: leaf(
    (z) => z.int32('must be a 32-bit integer.'),
    { type: 'integer', ...INT32 },
    castNumber,
  ),
  Boolean: leaf((z) => z.boolean('must be a boolean.'), { type: 'boolean' }, castBoolean),
  Date: leaf(
    converted(toDate, 'must be a valid ISO-8601 date.'),
    {
      type: 'string',
      format: 'date-time',
      ...shared('DateTime', 'An ISO 8601 date; the time and the zone are optional.'),
    },
    castDate,
  ),
  ObjectId: ID,
  Decimal128: leaf(converted(toDecimal, 'must be a decimal number.'), {
    type: 'string',
    format: 'decimal',
  }),
  BigInt: leaf(converted(toBigInt, 'must be a 64-bit integer.'), {
    type: 'string',
    format: 'int64',
  }),
  Buffer: leaf(converted(toBytes, 'must be base64.'), {
    type: 'string',
    contentEncoding: 'base64',
  }),
  UUID: leaf(converted(toUuid, 'must be a valid unique id.'), { type: 'string', format: 'uuid' }),
};

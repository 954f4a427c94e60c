// The zod schema and the JSON Schema of each scalar type.
import { z } from 'zod';
import type { Row } from '../../base/values';
import type { ReferenceNode } from '../../schema/fields';
import type { ScalarType } from '../../schema/scalars';
import { castBoolean, castNumber } from '../casts';
import type { LeafForm } from '../shape';
import { castDate, toBigInt, toBytes, toDate, toDecimal, toId, toUuid } from './converters';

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

export const leaf = (schema: z.ZodType, json: Row, cast?: LeafForm['cast']): LeafForm => ({
  kind: 'leaf',
  schema,
  json,
  cast,
});

/** A schema for a value that `convert` reads, or refuses by returning undefined. */
function converted(convert: (value: unknown) => unknown, message: string): z.ZodType {
  return z.transform((value: unknown, context) => {
    const result = convert(value);
    if (result === undefined)
      context.issues.push({ code: 'custom', message, input: value, params: { type: 'type' } });
    return result;
  });
}

export const ID = leaf(converted(toId, 'must be a valid ObjectId.'), ID_JSON);

export function referenceLeaf({ type }: ReferenceNode): LeafForm {
  const readId =
    type === 'ObjectId'
      ? toId
      : (value: unknown) => (typeof value === 'string' ? value : toId(value));
  const id = type === 'ObjectId' ? ID_JSON : { type: 'string' };
  const object = {
    type: 'object',
    properties: { id },
    required: ['id'],
    additionalProperties: true,
  };
  return leaf(
    converted(
      (value) => readId(value) ?? readId((value as Row | null)?.id),
      'must be an id or object containing an "id" field.',
    ),
    {
      anyOf: [id, object],
      ...shared('Reference', 'The id of a document, or an object with that "id".'),
    },
  );
}

const INT32 = { minimum: -(2 ** 31), maximum: 2 ** 31 - 1 };
const NUMBER = leaf(z.number('must be a number.'), { type: 'number' }, castNumber);

export const TYPE_LEAVES: Record<ScalarType, LeafForm> = {
  String: leaf(z.string('must be a string.'), { type: 'string' }),
  Number: NUMBER,
  Double: NUMBER,
  Int32: leaf(z.int32('must be a 32-bit integer.'), { type: 'integer', ...INT32 }, castNumber),
  Boolean: leaf(z.boolean('must be a boolean.'), { type: 'boolean' }, castBoolean),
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

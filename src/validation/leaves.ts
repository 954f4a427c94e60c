// The zod schema and the JSON Schema of each scalar type.
import mongoose from 'mongoose';
import { z } from 'zod';
import type { Constraints, ReferenceNode, ScalarNode } from '../spec/nodes';
import { idOf, isDate, isIdString, isObjectId, textOf, type Row } from '../util/values';
import { castBoolean, castNumber } from './casts';
import { FORMATS, isCalendarDate } from './formats';
import { builtInFormat } from './named';
import type { LeafForm } from './shape';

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

const toId = (value: unknown): string | undefined =>
  isIdString(value) || isObjectId(value) ? idOf(value)?.toLowerCase() : undefined;

export const ID = leaf(converted(toId, 'must be a valid ObjectId.'), ID_JSON);

function referenceLeaf({ type }: ReferenceNode): LeafForm {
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

const ISO_DATE =
  /^(\d{4}-\d\d-\d\d)(?:[T ]((?:[01]\d|2[0-3]):[0-5]\d(?::[0-5]\d(?:\.\d{1,9})?)?)(Z|[+-](?:[01]\d|2[0-3])(?::?[0-5]\d)?)?)?$/i;

/** A time without a zone is UTC, so that the result does not depend on the server. */
function toDate(value: unknown): Date | undefined {
  if (isDate(value)) return Number.isNaN(value.getTime()) ? undefined : value;
  const [, day, time = '00:00', zone = 'Z'] =
    (typeof value === 'string' && ISO_DATE.exec(value)) || [];
  if (!day || !isCalendarDate(day)) return undefined;
  const offset =
    zone.length === 1 ? 'Z' : `${zone.slice(0, 3)}:${zone.length > 3 ? zone.slice(-2) : '00'}`;
  return new Date(`${day}T${time}${offset}`);
}

function toDecimal(value: unknown): string | undefined {
  if (typeof value !== 'string' && typeof value !== 'number') return undefined;
  try {
    const text = mongoose.Types.Decimal128.fromString(String(value)).toString();
    return /\d/.test(text) ? String(value) : undefined;
  } catch {
    return undefined;
  }
}

function toBigInt(value: unknown): string | undefined {
  const text = typeof value === 'bigint' || Number.isSafeInteger(value) ? textOf(value) : value;
  if (typeof text !== 'string' || !/^-?\d{1,19}$/.test(text)) return undefined;
  return BigInt.asIntN(64, BigInt(text)) === BigInt(text) ? text : undefined;
}

/** Decoded here, because Mongoose would store the text's own bytes. */
function toBytes(value: unknown): Buffer | undefined {
  if (Buffer.isBuffer(value)) return value;
  return typeof value === 'string' && FORMATS.base64?.test(value)
    ? Buffer.from(value, 'base64')
    : undefined;
}

const toUuid = (value: unknown): unknown =>
  typeof value === 'string' && FORMATS.uuid?.test(value) ? value : undefined;

/** A `+` in a query string arrives as a space. */
const castDate = (text: string): string => text.replace(/(T[\d:.]+) (\d\d(:?\d\d)?)$/, '$1+$2');

const INT32 = { minimum: -(2 ** 31), maximum: 2 ** 31 - 1 };
const NUMBER = leaf(z.number('must be a number.'), { type: 'number' }, castNumber);

export const TYPE_LEAVES = {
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

export function refined(
  form: LeafForm,
  type: string,
  predicate: string,
  test: (value: never) => boolean,
  json: Row = {},
): LeafForm {
  const schema = form.schema.refine(test as (value: unknown) => boolean, {
    error: predicate,
    params: { type },
    abort: true,
  });
  return { ...form, schema, json: { ...form.json, ...json } };
}

/** Strings are checked as they will be stored. */
function stringLeaf({ options, constraints }: ScalarNode): LeafForm {
  let schema = z.string('must be a string.');
  if (options.trim) schema = schema.trim();
  if (options.lowercase || builtInFormat(constraints.validator)?.lowercases)
    schema = schema.toLowerCase();
  if (options.uppercase) schema = schema.toUpperCase();
  return leaf(schema, { type: 'string' });
}

function withBounds(
  start: LeafForm,
  { min, max, enum: values, validator }: Partial<Constraints>,
): LeafForm {
  let form = start;
  const show = (bound: number | Date): string =>
    isDate(bound) ? bound.toISOString() : String(bound);
  const json = (key: string, bound: number | Date): Row =>
    typeof bound === 'number' ? { [key]: bound } : {};
  if (values) {
    const allowed = values.filter((value) => value !== null);
    const predicate = `must be one of [${allowed.map((value) => JSON.stringify(value)).join(', ')}].`;
    form = refined(form, 'enum', predicate, (value) => allowed.includes(value), { enum: allowed });
  }
  if (min !== undefined)
    form = refined(
      form,
      'min',
      `must be at least ${show(min)}.`,
      (value: number) => value >= +min,
      json('minimum', min),
    );
  if (max !== undefined)
    form = refined(
      form,
      'max',
      `must be at most ${show(max)}.`,
      (value: number) => value <= +max,
      json('maximum', max),
    );
  const named = builtInFormat(validator);
  if (!named) return form;
  return refined(form, 'format', `must be ${named.noun}.`, (value) => named.test(textOf(value)), {
    format: named.format,
  });
}

function withTextRules(start: LeafForm, { minLength, maxLength, patterns }: Constraints): LeafForm {
  let form = start;
  if (minLength !== undefined) {
    form = refined(
      form,
      'min',
      `must be ${minLength} characters or more.`,
      (text: string) => text.length >= minLength,
      { minLength },
    );
  }
  if (maxLength !== undefined) {
    form = refined(
      form,
      'max',
      `must be ${maxLength} characters or less.`,
      (text: string) => text.length <= maxLength,
      { maxLength },
    );
  }
  for (const pattern of patterns) {
    // A JSON Schema pattern has no flags.
    const json = /[ims]/.test(pattern.flags) ? {} : { pattern: pattern.source };
    form = refined(
      form,
      'format',
      `must match pattern ${String(pattern)}.`,
      (value) => textOf(value).search(pattern) !== -1,
      json,
    );
  }
  return form;
}

/** A search may look for a stored value that today's length and pattern would refuse. */
export function leafOf(node: ScalarNode | ReferenceNode, { forSearch = false } = {}): LeafForm {
  if (node.kind === 'reference' && ['ObjectId', 'String'].includes(node.type))
    return referenceLeaf(node);
  const typed =
    node.kind === 'scalar' && node.type === 'String' ? stringLeaf(node) : TYPE_LEAVES[node.type];
  return withBounds(forSearch ? typed : withTextRules(typed, node.constraints), node.constraints);
}

const yd = require('@bedrockio/yada');
const { z } = require('zod');
const { createTestModel } = require('modeldef');
const { useDatabase } = require('../support/database');

useDatabase();

const Product = createTestModel({
  name: { type: 'String', required: true, description: 'Its name.' },
  status: { type: 'String', enum: ['new', 'old'], default: 'new' },
  price: { type: 'Number', min: 0 },
  shop: { type: 'ObjectId', ref: 'Shop' },
  size: { since: 'Date' },
});
const shared = (name) => ({ 'x-schema': name, 'x-description': expect.any(String) });
const ID = { type: 'string', format: 'mongo-object-id', ...shared('ObjectId') };
const object = (properties, required, additionalProperties) => ({
  type: 'object',
  properties,
  required,
  additionalProperties,
});

test('a create validation', () => {
  expect(Product.getCreateValidation().toJsonSchema()).toEqual(
    object(
      {
        name: { type: 'string', description: 'Its name.' },
        status: { type: 'string', enum: ['new', 'old'], default: 'new' },
        price: { type: 'number', minimum: 0 },
        shop: { anyOf: [ID, object({ id: ID }, ['id'], true)], ...shared('Reference') },
        size: object(
          { since: { type: 'string', format: 'date-time', ...shared('DateTime') } },
          [],
          false,
        ),
      },
      ['name'],
      false,
    ),
  );
});

test('an update validation is open and nullable, without defaults', () => {
  const { properties, ...root } = Product.getUpdateValidation().toJsonSchema();
  expect(root).toEqual({ type: 'object', required: [], additionalProperties: true });
  expect(properties.name.type).toBe('string');
  expect(properties.status).toEqual({ type: ['string', 'null'], enum: ['new', 'old', null] });
});

test('a search field is a value, a list or a range, in that order', () => {
  const { price, include, limit } = Product.getSearchValidation().toJsonSchema().properties;
  expect(price.anyOf.slice(0, 3)).toMatchObject([
    { type: 'number' },
    { type: 'array' },
    shared('NumberRange'),
  ]);
  expect(include).toMatchObject(shared('Includes'));
  expect(limit.default).toBe(50);
});

test('appended fields take the same form', () => {
  const validation = Product.getIncludeValidation()
    .omit('include')
    .append({
      a: z.string().nullable().describe('From zod.'),
      b: z.object({ at: z.date().optional() }).optional(),
      c: yd.object({ n: yd.number().required(), s: yd.string().nullable() }),
    });
  expect(validation.toJsonSchema()).toEqual(
    object(
      {
        a: { type: ['string', 'null'], description: 'From zod.' },
        b: object({ at: { type: 'string', format: 'date-time' } }, [], true),
        c: object({ n: { type: 'number' }, s: { type: ['string', 'null'] } }, ['n'], true),
      },
      ['a'],
      false,
    ),
  );
});

test('each result is fresh, and tag adds keys to its nodes', () => {
  const validation = Product.getCreateValidation();
  validation.toJsonSchema().properties.status.enum.push('odd');
  const tag = ({ format, path }) => (format === 'date-time' ? { 'x-path': path } : undefined);
  expect(validation.toOpenApi({ tag }).properties.size.properties.since['x-path']).toBe(
    'size.since',
  );
  expect(JSON.stringify(validation)).not.toMatch(/odd|x-path/);
});

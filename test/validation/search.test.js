const { createTestModel } = require('modeldef');
const { useDatabase } = require('../support/database');
const { asJson, failuresOf } = require('../support/validation');

useDatabase();

const ID = '5f1a2b3c4d5e6f7a8b9c0d1e';
const Product = createTestModel({
  name: { type: 'String', required: true },
  status: { type: 'String', enum: ['new', 'old'] },
  price: { type: 'Number', min: 0 },
  inStock: 'Boolean',
  shop: { type: 'ObjectId', ref: 'Shop' },
  tags: ['String'],
  size: { width: 'Number' },
  cost: { type: 'Number', readAccess: 'admin' },
  token: { type: 'String', readAccess: 'none' },
});
const validation = Product.getSearchValidation();
const DEFAULTS = { skip: 0, limit: 50, sort: { field: '_id', order: 'asc' } };

describe('a search', () => {
  test.each([
    {},
    { name: ['a', 'b'], price: [1, 2], shop: [ID] },
    { name: { gte: 'a' }, price: { gt: 1, lte: 2 }, createdAt: { lt: new Date(0) } },
    { tags: 'a' },
    { tags: ['a', 'b'] },
    { price: null },
    { size: { width: 1 } },
    { 'size.width': { gt: 1 } },
    { include: 'shop', keyword: 'a', ids: [ID] },
    { sort: [{ field: 'size.width', order: 'desc' }], skip: 5, limit: 1 },
  ])('takes %j', async (input) => {
    expect(await validation.validate(input)).toEqual({ ...DEFAULTS, ...input });
  });

  test.each([
    [{ name: null }, 'name: required'],
    [{ status: ['new', 'odd'] }, 'status.1: enum'],
    [{ price: -1 }, 'price: min'],
    [{ foo: 1 }, 'foo: unknown'],
    [{ 'sort.field': 'name' }, 'sort.field: unknown'],
    [{ 'price.gte': 1 }, 'price.gte: unknown'],
    [{ 'cost.0': 1 }, 'cost.0: unknown'],
    [{ id: ID }, 'id: unknown'],
    [{ deleted: true }, 'deleted: unknown'],
    [{ format: 'csv' }, 'format: unknown'],
    [{ skip: -1 }, 'skip: min'],
    [{ sort: { field: 'foo' } }, 'sort.field: sort'],
  ])('refuses %j', async (input, failure) => {
    expect(await failuresOf(validation, input)).toEqual([failure]);
  });

  test('drops empty strings', async () => {
    expect(await validation.validate({ status: '', shop: '' })).toEqual(DEFAULTS);
  });

  test('casts fields and ranges', async () => {
    const input = { price: { gte: '1' }, inStock: 'False', status: 'new,old', limit: '2' };
    expect(await validation.validate(input, { cast: true })).toMatchObject({
      price: { gte: 1 },
      inStock: false,
      status: ['new', 'old'],
      limit: 2,
    });
    expect(await failuresOf(validation, { price: 'x' }, { cast: true })).toEqual(['price: type']);
  });

  test('has options', async () => {
    const defaults = { limit: 5, sort: { field: 'name', order: 'desc' }, filename: 'all' };
    const custom = Product.getSearchValidation({
      defaults,
      allowExport: true,
      stripDeleted: false,
    });
    expect(await custom.validate({ deleted: true })).toEqual({
      ...defaults,
      skip: 0,
      format: 'json',
      deleted: true,
    });
    expect(await failuresOf(custom, { format: 'pdf' })).toEqual(['format: enum']);
  });
});

test('the include validation takes only include', async () => {
  const including = Product.getIncludeValidation();
  expect(await including.validate({ include: ['shop'] })).toEqual({ include: ['shop'] });
  expect(await failuresOf(including, { name: 'a' })).toEqual(['name: unknown']);
});

test('the base schema describes a serialized document', async () => {
  const product = await Product.create({ name: 'a', shop: ID, cost: 1, size: { width: 1 } });
  await Product.getBaseSchema().validate(asJson(product, { scope: 'admin' }));
  const { properties, required } = Product.getBaseSchema().toJsonSchema();
  expect(required).toEqual(['name']);
  expect(properties.shop.type).toBe('string');
  expect(Object.keys(properties)).toEqual(expect.arrayContaining(['id', 'cost', 'createdAt']));
  expect(properties).not.toHaveProperty('token');
});

test.each([
  [{ order: 'asc' }, { field: 'price', order: 'asc' }],
  [{ field: '' }, { field: 'price' }],
  ['', { field: 'price', order: 'desc' }],
  [null, { field: 'price', order: 'desc' }],
])("the sort %j takes its field from the validation's default", async (sort, expected) => {
  const defaults = { sort: { field: 'price', order: 'desc' } };
  expect((await Product.getSearchValidation({ defaults }).validate({ sort })).sort).toEqual(
    expected,
  );
});

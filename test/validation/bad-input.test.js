const { z } = require('zod');
const { createTestModel, getTestModelName, loadModel } = require('modeldef');
const { errorOf, failuresOf, messageOf } = require('../support/validation');
const { useDatabase } = require('../support/database');

useDatabase();

const attributes = {
  name: 'String',
  shop: { type: 'ObjectId', ref: 'Shop' },
  data: 'Mixed',
  prices: { type: 'Map', of: 'Number' },
  items: [{ qty: 'Number' }],
  tags: ['String'],
};
const Model = createTestModel(attributes);
const nested = (depth) => Array.from({ length: depth }).reduce((a) => ({ a }), 1);

describe.each(['Create', 'Update', 'Search'])('get%sValidation', (kind) => {
  const validation = Model[`get${kind}Validation`]().append({ extra: z.any().optional() });

  test.each([
    '{"$where": "true"}',
    '{"$set": {"name": "x"}}',
    '{"name": {"$ne": null}}',
    '{"shop": {"$ne": null}}',
    '{"shop": {"id": {"$ne": null}}}',
    '{"shop": {"_bsontype": "ObjectId"}}',
    '{"data": {"a": [{"$gt": ""}]}}',
    '{"data": {"_bsontype": "Code", "code": "1"}}',
    '{"data": {"constructor": {"prototype": {"polluted": 1}}}}',
    '{"data.$gt": 1}',
    '{"prices": {"$inc": 1}}',
    '{"items": [{"$each": []}]}',
    '{"items.$[].qty": 1}',
    '{"extra": {"$ne": null}}',
    '{"__proto__": {"polluted": 1}}',
    '{"data": {"__proto__": {"polluted": 1}}}',
    '{"data.__proto__.polluted": 1}',
    '{"prices": {"__proto__": 1}}',
    '{"data": {"a\\u0000b": 1}}',
  ])('refuses %s', async (text) => {
    expect((await errorOf(validation, JSON.parse(text))).httpStatus).toBe(400);
    expect({}.polluted).toBeUndefined();
  });

  test('refuses input past 32 levels, however deep it is', async () => {
    await validation.validate({ data: nested(31) });
    for (const depth of [32, 100_000])
      expect(await messageOf(validation, { data: nested(depth) })).toMatch('limits.inputDepth');
  });

  test('reports at most 100 failures', async () => {
    const keys = Object.fromEntries(Array.from({ length: 500 }, (_, i) => [`$${i}`, 1]));
    expect(await failuresOf(validation, keys)).toHaveLength(100);
    expect(await failuresOf(validation, { tags: Array(500).fill(1) })).toHaveLength(100);
  });
});

describe('the limits of a search', () => {
  const id = '5f1a2b3c4d5e6f7a8b9c0d1e';

  test.each([
    ['limit', 10_000, (count) => count],
    ['ids', 10_000, (count) => Array(count).fill(id)],
    ['name', 10_000, (count) => Array(count).fill('a')],
    ['data', 10_000, (count) => Array(count).fill('a')],
    ['keyword', 1000, (count) => 'a'.repeat(count)],
    ['include', 100, (count) => Array(count).fill('shop')],
  ])('%s stops at %i', async (key, limit, make) => {
    await Model.getSearchValidation().validate({ [key]: make(limit) });
    const message = await messageOf(Model.getSearchValidation(), { [key]: make(limit + 1) });
    expect(message).toMatch(new RegExp(`^"${key}" .*${limit}`));
  });

  test('the loader and the definition change them', async () => {
    const limits = { keywordLength: 2, errors: 3 };
    const Small = loadModel({ attributes, search: { maxLimit: 5 } }, getTestModelName(), {
      limits,
    });
    const failures = await failuresOf(Small.getSearchValidation(), {
      keyword: 'abc',
      limit: 6,
      a: 1,
      b: 1,
    });
    expect(failures).toEqual(['keyword: max', 'limit: max', 'a: unknown']);
  });
});

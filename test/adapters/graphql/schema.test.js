const fc = require('fast-check');
const { buildSchema, printSchema, printType, validateSchema } = require('graphql');
const { createGraphQLSchema } = require('modeldef/graphql');
const { useConnections } = require('../../support/database');
const { defineModels, ref } = require('../../support/models');
const { fieldsOf, serve } = require('./support');

const connect = useConnections();

async function define(definitions, options) {
  const connection = await connect('standalone', { autoIndex: false, autoCreate: false });
  return defineModels(definitions, { connection, ...options });
}

const named = { attributes: { name: 'String' } };

it('gives each model its queries and mutations', async () => {
  const models = await define({ AuditEntry: named, News: named });
  const schema = createGraphQLSchema(models);
  expect(fieldsOf(schema, 'Query').join(' ')).toBe(
    'auditEntry news auditEntries auditEntrySummary newsList newsSummary',
  );
  expect(fieldsOf(schema, 'Mutation').slice(4).join(' ')).toBe(
    'createNews updateNews deleteNews restoreNews',
  );
  expect(createGraphQLSchema(models, { mutations: false }).getMutationType()).toBeUndefined();
});

it('takes every type of field in, and gives it back', async () => {
  const attributes = {
    text: 'String',
    size: { type: 'String', enum: ['small', 'large'] },
    stage: { type: 'String', enum: ['in-progress', 'true'] },
    count: 'Number',
    on: 'Boolean',
    at: 'Date',
    price: 'Decimal128',
    big: 'BigInt',
    bytes: 'Buffer',
    grid: [['Number']],
    point: ['Number', 'String'],
    extra: 'Mixed',
    prices: { type: 'Map', of: 'Number' },
  };
  const input = {
    ...{ text: 'a', size: 'large', stage: 'in-progress', count: 2 ** 40, on: false },
    ...{ at: '2020-01-02T00:00:00.000Z', price: '1.10', big: '9007199254740993', bytes: 'AQI=' },
    ...{ grid: [[1], [2, 3]], point: [1, 'a'], extra: { a: [{ b: 1 }] }, prices: { eur: 1 } },
  };
  const api = serve(await define({ Thing: { attributes } }));
  const all = `{ ${Object.keys(input).join(' ')} }`;
  const create = `mutation ($input: ThingCreateInput!) { createThing(input: $input) ${all} }`;
  expect(await api.data(create, { input })).toEqual({ createThing: input });
  const filter = '{ size: { eq: large }, at: { gte: "2020-01-01" }, extra: { a: { b: 1 } } }';
  expect(await api.data(`{ things(filter: ${filter}) { data ${all} } }`)).toEqual({
    things: { data: [input] },
  });
  expect(printType(api.schema.getType('Thing'))).toMatch(/size: ThingSize\n {2}stage: String\n/);
});

it('respells the names that GraphQL cannot spell, in both directions', async () => {
  const attributes = { 'zip-code': 'String', zip_code: 'String', '2fa': 'Boolean', 名: 'String' };
  const { Query } = await define({ Query: { attributes } });
  const api = serve([Query]);
  const input = '{ zip_code_2: "a", zip_code: "b", _2fa: true, u540d: "c" }';
  await api.data(`mutation { createQuery_2(input: ${input}) { id } }`);
  expect(await Query.findOne().lean()).toMatchObject({
    'zip-code': 'a',
    zip_code: 'b',
    '2fa': true,
    名: 'c',
  });
  const list = 'query2List(filter: { zip_code_2: { eq: "a" } }) { data { zip_code_2 u540d } }';
  expect(await api.data(`{ list: ${list} }`)).toEqual({
    list: { data: [{ zip_code_2: 'a', u540d: 'c' }] },
  });
});

it('serves fields that are called like an option or a method', async () => {
  const attributes = { include: 'String', cursor: 'String', limit: 'Number' };
  const api = serve(await define({ Thing: { attributes } }));
  const row = { include: 'a', cursor: 'b', limit: 0 };
  const input = '{ include: "a", cursor: "b", limit: 0 }';
  const all = '{ include cursor limit }';
  expect(await api.data(`mutation { row: createThing(input: ${input}) ${all} }`)).toEqual({ row });
  const { things } = await api.data(`{ things(filter: { cursor: { eq: "b" } }) { data ${all} } }`);
  expect(things.data).toEqual([row]);
});

it('lets models keep their names where generated ones would collide', async () => {
  const schema = createGraphQLSchema(
    await define({
      User: { attributes: { profile: { bio: 'String' } } },
      ...{ Users: named, UserProfile: named, UserPage: named, JSON: named, Summary: named },
    }),
  );
  expect(validateSchema(schema)).toEqual([]);
  expect(String(schema.getType('User').getFields().profile.type)).toBe('UserProfile_2');
  const { users, users_2: list } = schema.getQueryType().getFields();
  expect([String(users.type), String(list.type)]).toEqual(['Users', 'UserPage_2']);
});

it('is valid for any names, and keeps descriptions as text', async () => {
  const description = 'Say """hi""" \\ */\n} type Evil { a: Int }';
  const connection = await connect('standalone', { autoIndex: false, autoCreate: false });
  const key = fc.stringMatching(/^[ab1é -][ab1é_ -]{0,3}$/);
  fc.assert(
    fc.property(fc.uniqueArray(key, { minLength: 1, maxLength: 5 }), (keys) => {
      const field = { type: 'String', description, enum: keys };
      const flat = Object.fromEntries(keys.map((name) => [`x${name}`, field]));
      const nested = Object.fromEntries(keys.map((name) => [`${name}y`, flat]));
      connection.deleteModel(/./);
      const definition = { description, attributes: { ...flat, ...nested } };
      const schema = createGraphQLSchema(defineModels({ Thing: definition }, { connection }));
      expect(validateSchema(schema)).toEqual([]);
      const thing = buildSchema(printSchema(schema)).getType('Thing');
      expect(thing.description).toBe(description);
      expect(Object.values(thing.getFields())[1].description).toBe(description);
    }),
    { seed: 1, numRuns: 15 },
  );
});

describe('"graphql": false', () => {
  const hidden = { type: 'String', graphql: false };
  const definitions = {
    Vault: { ...named, graphql: false },
    Shop: {
      attributes: {
        name: 'String',
        pin: hidden,
        key: { type: 'String', readAccess: 'none', writeAccess: 'none' },
        vault: ref('Vault'),
        bank: { name: 'String', iban: hidden },
        staff: [{ name: 'String', pin: hidden }],
      },
    },
    Product: { attributes: { shop: ref('Shop') } },
  };

  it('hides a model or a field from every type', async () => {
    const schema = createGraphQLSchema(await define(definitions));
    expect(printSchema(schema)).not.toMatch(/\b(pin|iban|key|Vault\w*)\b/);
    expect(String(schema.getType('Shop').getFields().vault.type)).toBe('ID');
  });

  it.each([
    ['shops(sort: { field: "pin" })', 'pin'],
    ['shops(sort: { field: "staff.0.pin" })', 'staff.0.pin'],
    ['products(sort: { field: "shop.bank.iban" })', 'shop.bank.iban'],
    ['shopSummary(groupBy: ["name", { field: "vault.name" }])', 'vault.name'],
    ['shopSummary(facts: { top: { max: "pin" } })', 'pin'],
  ])('hides it from %s', async (field, path) => {
    const api = serve(await define(definitions));
    const { message } = await api.error(`{ ${field} { meta { total } } }`);
    expect(message).toBe(`Unknown field "${path}".`);
  });

  it('keeps a hidden value when its parent is replaced', async () => {
    const models = await define(definitions);
    const shop = await models.Shop.create({
      bank: { name: 'a', iban: '1' },
      staff: [{ name: 'b', pin: '2' }],
    });
    const input = `{ bank: { name: "c" }, staff: [{ name: "d" }, { id: "${shop.staff[0].id}", name: "e" }] }`;
    await serve(models).data(`mutation { updateShop(id: "${shop.id}", input: ${input}) { id } }`);
    const { bank, staff } = await models.Shop.findOne().lean();
    expect(bank).toEqual({ name: 'c', iban: '1' });
    expect(staff.map(({ name, pin }) => [name, pin])).toEqual([
      ['d', undefined],
      ['e', '2'],
    ]);
  });

  it('is what `only` does to the other models', async () => {
    const schema = createGraphQLSchema(await define(definitions), { only: ['Product'] });
    expect(fieldsOf(schema, 'Query')).toEqual(['product', 'products', 'productSummary']);
    expect(schema.getType('Shop')).toBeUndefined();
  });
});

it('says what is wrong with its arguments', async () => {
  const models = await define({ Shop: named });
  expect(() => createGraphQLSchema(models, { only: ['Shp'] })).toThrow(/"Shp".*"Shop"/);
  expect(() => createGraphQLSchema('definitions')).toThrow('takes models');
  expect(() => createGraphQLSchema([])).toThrow('would be empty');
});

it('offers a keyword only where there is something to look in', async () => {
  const models = await define({ Tag: named, Post: { ...named, search: { fields: ['name'] } } });
  const { tags, posts } = createGraphQLSchema(models).getQueryType().getFields();
  const takesKeyword = ({ args }) => args.some(({ name }) => name === 'keyword');
  expect([tags, posts].map(takesKeyword)).toEqual([false, true]);
});

it('asks for a graphql that exports getArgumentValues', () => {
  expect(require('../../../package.json').peerDependencies.graphql).toBe('^16.4.0');
});

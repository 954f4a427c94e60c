const { useDatabase } = require('../../support/database');
const { defineModels, errorOf, json, ref } = require('../../support/models');

useDatabase();

let Order, tea;

beforeAll(async () => {
  let Shop;
  ({ Shop, Order } = defineModels({
    Shop: {
      attributes: {
        name: 'String',
        rating: 'Number',
        secret: { type: 'Number', readAccess: 'admin' },
      },
    },
    Order: {
      attributes: {
        status: 'String',
        price: 'Number',
        at: 'Date',
        tags: ['String'],
        shop: ref('Shop'),
        lines: [{ qty: 'Number', shop: ref('Shop') }],
      },
    },
  }));
  let gone;
  [tea, gone] = await Shop.insertMany([
    { name: 'Tea', rating: 4 },
    { name: 'Gone', rating: 1, deleted: true },
  ]);
  await Order.insertMany([
    {
      status: 'paid',
      price: 10,
      at: '2024-03-31T22:30Z',
      tags: ['a', 'b'],
      shop: tea.id,
      lines: [
        { qty: 1, shop: tea.id },
        { qty: 2, shop: gone.id },
      ],
    },
    {
      status: 'paid',
      price: 20,
      at: '2024-04-02T10:00Z',
      tags: ['a'],
      shop: tea.id,
      lines: [{ qty: 6, shop: tea.id }],
    },
    { status: 'open', price: 6, at: '2024-03-05T10:00Z', shop: gone.id },
    {},
    { status: 'paid', price: 1000, deleted: true },
  ]);
});

const facts = { total: { sum: 'price' } };
const table = async (input) =>
  json(
    (await Order.summarize(input)).data.map(({ group, facts }) => [group, ...Object.values(facts)]),
  );

it('gives one row without groups, even for no documents', async () => {
  const all = {
    total: { sum: 'price' },
    mean: { avg: 'price' },
    first: { min: 'at' },
    most: { max: 'price' },
    orders: { count: true },
  };
  expect(await Order.summarize({ facts: all })).toEqual({
    data: [
      {
        group: null,
        facts: { total: 36, mean: 12, first: new Date('2024-03-05T10:00Z'), most: 20, orders: 4 },
      },
    ],
    meta: { total: 1, skip: 0, limit: 50 },
  });
  expect(await table({ facts: all, status: 'none' })).toEqual([[null, 0, null, null, null, 0]]);
});

it.each([
  [
    'a field',
    { groupBy: 'status', facts },
    [
      [null, 0],
      ['open', 6],
      ['paid', 30],
    ],
  ],
  [
    'a list',
    { groupBy: ['status', 'shop.name'], price: { gt: 0 } },
    [
      [{ status: 'open', 'shop.name': null }, 1],
      [{ status: 'paid', 'shop.name': 'Tea' }, 2],
    ],
  ],
  [
    'each element of an array',
    { groupBy: 'tags', facts },
    [
      [null, 6],
      ['a', 30],
      ['b', 10],
    ],
  ],
  [
    'a path through subdocuments',
    { groupBy: 'lines.shop.name', facts: { qty: { sum: 'lines.qty' } } },
    [
      [null, 2],
      ['Tea', 7],
    ],
  ],
  [
    'facts in arrays and across references',
    { facts: { qty: { avg: 'lines.qty' }, rating: { min: 'shop.rating' } } },
    [[null, 3, 4]],
  ],
  ['a filter across a reference', { facts, shop: { name: 'Tea' } }, [[null, 30]]],
  [
    'months',
    { groupBy: { field: 'at', by: 'month' }, facts, status: 'paid' },
    [
      ['2024-03-01T00:00:00.000Z', 10],
      ['2024-04-01T00:00:00.000Z', 20],
    ],
  ],
  [
    'months in a time zone',
    { groupBy: { field: 'at', by: 'month', timezone: 'europe/paris' }, facts, status: 'paid' },
    [['2024-03-31T22:00:00.000Z', 30]],
  ],
  [
    'weeks, from Monday',
    { groupBy: { field: 'at', by: 'week' }, status: 'open' },
    [['2024-03-04T00:00:00.000Z', 1]],
  ],
  [
    'a sort by a fact, and a page',
    { groupBy: 'status', facts, sort: { field: 'total', order: 'desc' }, skip: 1, limit: 1 },
    [['open', 6]],
  ],
])('summarizes with %s', async (_name, input, expected) => {
  expect(await table(input)).toEqual(expected);
  expect(await table(await Order.getSummaryValidation().validate(input))).toEqual(expected);
});

it('gives ids as strings, counts the groups, and takes any text as the name of a fact', async () => {
  const { data, meta } = await Order.summarize({
    groupBy: 'shop',
    facts: { '$a.b': { count: true } },
    skip: 1,
    limit: 1,
  });
  expect([data, meta.total]).toEqual([[{ group: tea.id, facts: { '$a.b': 2 } }], 3]);
});

it('reads a query string', async () => {
  const query = { groupBy: 'status,shop', facts: { n: { count: 'true' } }, limit: '2' };
  expect(await Order.getSummaryValidation().validate(query, { cast: true })).toEqual({
    groupBy: ['status', 'shop'],
    facts: { n: { count: true } },
    skip: 0,
    limit: 2,
  });
});

it.each([
  ['Unknown time zone "Mars/Base"', { groupBy: { field: 'at', by: 'day', timezone: 'Mars/Base' } }],
  ['Unknown field "foo"', { groupBy: 'foo' }],
  ['Unknown field "$price"', { facts: { x: { sum: '$price' } } }],
  ['"by" groups a Date field', { groupBy: { field: 'price', by: 'day' } }],
  ['"sum" needs numbers', { facts: { x: { sum: 'status' } } }],
  ['must be { count: true }', { facts: { x: { sum: 'price', avg: 'price' } } }],
  ['Unknown sort field "price"', { sort: { field: 'price' } }],
])('refuses with %s', async (message, input) => {
  for (const call of [
    () => Order.summarize(input),
    () => Order.getSummaryValidation().validate(input),
  ]) {
    expect(await errorOf(call)).toMatchObject({
      httpStatus: 400,
      message: expect.stringContaining(message),
    });
  }
});

it.each([
  { groupBy: 'shop.secret' },
  { facts: { x: { max: 'shop.secret' } } },
  { 'shop.secret': 1 },
])('refuses the unreadable field in %j', async (input) => {
  await expect(Order.getSummaryValidation().validate(input)).rejects.toThrow(
    'Unknown field "shop.secret".',
  );
  expect(await Order.getSummaryValidation().validate(input, { scope: 'admin' })).toMatchObject(
    input,
  );
});

describe('a summary over arrays', () => {
  let Post, live, gone;
  beforeAll(async () => {
    let Tag;
    ({ Tag, Post } = defineModels({
      Tag: { attributes: { name: 'String' } },
      Post: { attributes: { tags: [ref('Tag')], data: 'Mixed' } },
    }));
    [live, gone] = await Tag.insertMany([{ name: 'live' }, { name: 'gone', deleted: true }]);
    await Post.create({ tags: [live.id, gone.id], data: { marks: [1, 3] } });
  });
  const groupsOf = async (groupBy) =>
    (await Post.summarize({ groupBy })).data.map(({ group }) => group);

  it('makes no group for a deleted target in an array of references', async () => {
    expect(await groupsOf('tags.name')).toEqual(['live']);
  });

  it('pairs each id with its own target', async () => {
    expect(await groupsOf(['tags.name', 'tags'])).toEqual([
      { 'tags.name': null, tags: gone.id },
      { 'tags.name': 'live', tags: live.id },
    ]);
  });

  it('reads the numbers of an array inside Mixed', async () => {
    const facts = {
      sum: { sum: 'data.marks' },
      avg: { avg: 'data.marks' },
      max: { max: 'data.marks' },
    };
    expect((await Post.summarize({ facts })).data[0].facts).toEqual({ sum: 4, avg: 2, max: 3 });
  });

  it('refuses to group by one path twice', async () => {
    const groupBy = ['year', 'month'].map((by) => ({ field: 'createdAt', by }));
    expect((await errorOf(() => groupsOf(groupBy))).message).toMatch('names "createdAt" twice');
  });
});

it('returns more groups than one MongoDB document could hold, and their total on any page', async () => {
  const { Note } = defineModels({ Note: { attributes: { text: 'String' } } });
  await Note.init();
  const rows = Array.from({ length: 6000 }, (_, i) => ({
    text: `${i}`.padEnd(3000),
    deleted: false,
  }));
  await Note.collection.insertMany(rows);
  const { data, meta } = await Note.summarize({ groupBy: 'text', limit: 0 });
  expect([data.length, meta.total]).toEqual([6000, 6000]);
  expect(await Note.summarize({ groupBy: 'text', skip: 6000 })).toMatchObject({
    data: [],
    meta: { total: 6000 },
  });
});

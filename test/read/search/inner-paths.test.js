const { useDatabase } = require('../../support/database');
const { defineModels, ref } = require('../../support/models');

useDatabase();

const { Order, User } = defineModels({
  User: { attributes: { name: 'String' } },
  Order: {
    attributes: {
      name: 'String',
      lines: [{ qty: 'Number', by: ref('User'), cost: { type: 'Number', readAccess: 'admin' } }],
      roles: { type: 'Map', of: ref('User') },
    },
  },
});

beforeAll(async () => {
  const [ann, bob] = await User.create([{ name: 'Ann' }, { name: 'Bob' }]);
  await Order.insertMany([
    { name: 'a', lines: [] },
    {
      name: 'b',
      lines: [
        { qty: 1, by: ann },
        { qty: 9, by: bob },
      ],
      roles: { buyer: ann._id },
    },
    { name: 'c', lines: [{ qty: 5, by: bob }], roles: { buyer: bob._id, payer: ann._id } },
  ]);
});

describe.each([
  ['the model', Order],
  ['Model.as', Order.as({})],
])('through an array or a Map, on %s', (_, model) => {
  test.each([
    [{ 'lines.qty': null }, 'a'],
    [{ 'lines.qty': { exists: false } }, 'a'],
    [{ 'lines.qty': { exists: true } }, 'bc'],
    [{ 'lines.qty': { in: [5, null] } }, 'ac'],
    [{ 'lines.qty': { gte: 4, lte: 6 } }, 'c'],
    [{ lines: { qty: { gt: 6 } } }, 'b'],
    [{ 'lines.1.qty': { gte: 4, lte: 9 } }, 'b'],
    [{ 'lines.by.name': 'Bob' }, 'bc'],
    [{ 'lines.0.by.name': 'Bob' }, 'c'],
    [{ 'lines.0.by.name': 'Ann', 'lines.1.by': { name: 'Bob' } }, 'b'],
    [{ 'roles.buyer.name': 'Ann' }, 'b'],
  ])('%j finds %s', async (input, names) => {
    const { data } = await model.search(await model.getSearchValidation().validate(input));
    expect(data.map(({ name }) => name).join('')).toBe(names);
  });
});

test.each([1234.56, 12345.67, -0.000125, 1500000, 4006381333931, 9007199254740991])(
  'a keyword finds the number %p by all of its digits',
  async (code) => {
    const { Item } = defineModels({
      Item: { attributes: { code: 'Number' }, search: { fields: ['code'] } },
    });
    await Item.insertMany([{ code }, { code: 7 }, {}]);
    const totalOf = async (keyword) => (await Item.search({ keyword })).meta.total;
    expect(await totalOf(String(code))).toBe(1);
    expect(await totalOf(`${code}0`)).toBe(0);
  },
);

test('undefined is no value, as in a find, and never widens a search', async () => {
  expect((await Order.search({ name: undefined })).meta.total).toBe(0);
  expect((await Order.search({ or: undefined, keyword: undefined })).meta.total).toBe(3);
});

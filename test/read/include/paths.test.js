const { commandsOf, useDatabase } = require('../../support/database');
const { defineModels, errorOf, json, ref } = require('../../support/models');

useDatabase();

let User, Shop, Product, product;

beforeAll(async () => {
  ({ User, Shop, Product } = defineModels({
    User: { attributes: { firstName: 'String', lastName: 'String', boss: ref('User') } },
    Shop: { attributes: { name: 'String', nickName: 'String', owner: ref('User') } },
    Product: {
      attributes: {
        name: 'String',
        brandName: 'String',
        contact: { phone: 'String', email: 'String' },
        offers: [{ price: 'Number', seller: ref('Shop') }],
        shop: ref('Shop'),
        internal: { type: 'String', select: false },
      },
    },
  }));
  const owner = await User.create({ firstName: 'Ann', lastName: 'Lee' });
  const shop = await Shop.create({ name: 'Tea', nickName: 'T', owner: owner.id });
  product = await Product.create({
    name: 'Pot',
    brandName: 'Acme',
    contact: { phone: '1', email: 'e' },
    offers: [{ price: 2, seller: shop.id }],
    shop: shop.id,
    internal: 'x',
  });
});

/** The output without ids and timestamps, and with "id" for each reference that is not loaded. */
const outline = (value) =>
  JSON.parse(JSON.stringify(value), (key, item) => {
    if (['id', 'createdAt', 'updatedAt'].includes(key)) return undefined;
    return /^[0-9a-f]{24}$/.test(item) ? 'id' : item;
  });

const ALL = {
  name: 'Pot',
  brandName: 'Acme',
  contact: { phone: '1', email: 'e' },
  offers: [{ price: 2, seller: 'id' }],
  shop: 'id',
};
const SHOP = { name: 'Tea', nickName: 'T', owner: 'id' };
const OWNER = { firstName: 'Ann', lastName: 'Lee' };

describe.each([
  ['a query', async (paths) => Product.findOne().include(paths)],
  ['a filter', async (paths) => Product.findOne({ include: paths })],
  ['a search', async (paths) => (await Product.search({ include: paths })).data[0]],
  ['a document', async (paths) => (await Product.findOne()).include(paths)],
  ['serialize', async (paths) => Product.findOne().include(paths).serialize()],
  ['a cursor', async (paths) => Product.find().include(paths).cursor().next()],
  ['Model.as', async (paths) => Product.as({}).findOne().include(paths)],
])('include paths on %s', (_name, load) => {
  it.each([
    [undefined, ALL],
    ['name', ALL],
    ['shop', { ...ALL, shop: SHOP }],
    [new Set(['shop.owner']), { ...ALL, shop: { ...SHOP, owner: OWNER } }],
    ['offers.seller', { ...ALL, offers: [{ price: 2, seller: SHOP }] }],
    ['^name', { name: 'Pot' }],
    ['^internal', {}],
    ['^shop.owner.firstName', { shop: { owner: { firstName: 'Ann' } } }],
    ['shop.^owner.firstName', { ...ALL, shop: { owner: { firstName: 'Ann' } } }],
    ['shop.owner.^firstName', { ...ALL, shop: { ...SHOP, owner: { firstName: 'Ann' } } }],
    ['contact.^phone', { contact: { phone: '1' } }],
    ['^offers.price', { offers: [{ price: 2 }] }],
    ['-contact', { ...ALL, contact: undefined }],
    ['-shop', { ...ALL, shop: undefined }],
    ['-shop.name', { ...ALL, shop: { nickName: 'T', owner: 'id' } }],
    ['*Name', { brandName: 'Acme' }],
    ['*name', {}],
    ['**.phone', { contact: { phone: '1' } }],
    ['-*Name', { ...ALL, brandName: undefined }],
    ['shop.*Name', { ...ALL, shop: { nickName: 'T' } }],
    ['sh*', { shop: SHOP }],
    [['shop', '^shop.name'], { ...ALL, shop: { name: 'Tea' } }],
    [['^shop.name', 'shop'], { ...ALL, shop: { name: 'Tea' } }],
    [['^name', 'shop'], { name: 'Pot', shop: SHOP }],
    [['^contact', '-contact.email'], { contact: { phone: '1' } }],
  ])('%p', async (paths, expected) => {
    const loaded = await load(paths);
    expect(outline(loaded)).toEqual(expected);
    expect(json(loaded).id).toBe(product.id);
  });
});

it('does not fetch what is not selected', async () => {
  const loaded = await Product.findOne().include('^shop.name');
  expect([loaded.name, loaded.shop.name, loaded.shop.nickName]).toEqual([
    undefined,
    'Tea',
    undefined,
  ]);
  expect(await Product.findOne().include('^name').lean()).toEqual({
    _id: product._id,
    name: 'Pot',
  });
});

it('fetches an included reference that select() left out', async () => {
  expect(outline(await Product.findOne().select('name').include('shop'))).toEqual({
    name: 'Pot',
    shop: SHOP,
  });
});

it('is ignored by counts, and never widens a delete', async () => {
  expect(await Product.countDocuments({ include: 'shop' })).toBe(1);
  expect((await Product.deleteMany({ include: 'shop' })).deletedCount).toBe(0);
});

it('sends one query per reference and level', async () => {
  const commands = await commandsOf(() => Product.find().include(['shop.owner', 'offers.seller']));
  expect(commands.map(({ name }) => name)).toEqual(['find', 'find', 'find', 'find']);
});

it.each([
  ['foo', () => `Unknown path on ${Product.modelName}: foo.`],
  ['shop.foo', () => `Unknown path on ${Shop.modelName}: foo.`],
  ['shop.-name', () => `Unknown path on ${Shop.modelName}: -name.`],
  ['__proto__', () => 'Unknown path'],
  ['shop.owner.boss.boss.boss.boss', () => 'Cannot populate more than 5 levels.'],
  [Array(101).fill('shop'), () => 'Cannot include more than 100 paths'],
  [{ $ne: 1 }, () => 'An include path must be a string'],
])('refuses %p', async (paths, message) => {
  const error = await errorOf(() => Product.find().include(paths));
  expect(error).toMatchObject({
    name: 'QueryError',
    httpStatus: 400,
    message: expect.stringContaining(message()),
  });
});

it('takes five levels, and a pattern of any number of stars', async () => {
  expect(await Product.find().include('shop.owner.boss.boss.boss')).toHaveLength(1);
  expect(outline(await Product.findOne().include(`${'**a'.repeat(5000)}!`))).toEqual({});
});

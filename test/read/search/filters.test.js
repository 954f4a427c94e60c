const fc = require('fast-check');
const { commandsOf, useDatabase } = require('../../support/database');
const { defineModels, errorOf, ref } = require('../../support/models');
const inMemory = require('./in-memory');

useDatabase();

const SCALARS = { name: 'String', price: 'Number', tags: { type: ['String'], default: undefined } };
const DEFINITIONS = {
  User: { attributes: SCALARS },
  Shop: {
    attributes: {
      ...SCALARS,
      owner: ref('User'),
      products: { type: 'Virtual', ref: 'Product', foreignField: 'shop' },
    },
  },
  Product: { attributes: { ...SCALARS, shop: ref('Shop'), stockists: [ref('Shop')] } },
};

const idOf = (n) => n.toString(16).padStart(24, '0');
const text = fc.constantFrom('a', 'ab', 'B', 'b.', 'c');
const number = fc.integer({ min: 0, max: 4 });
const orNull = (value) => fc.oneof({ arbitrary: value, weight: 4 }, fc.constant(null));
const some = (fields) => fc.record(fields, { requiredKeys: [], noNullPrototype: true });
const oneKeyOf = (fields) =>
  fc.oneof(...Object.entries(fields).map(([key, value]) => value.map((item) => ({ [key]: item }))));
const fewKeysOf = (fields) =>
  fc
    .array(oneKeyOf(fields), { minLength: 1, maxLength: 2 })
    .map((parts) => Object.assign({}, ...parts));

function rowsOf(count, links, seed) {
  const row = some({
    name: orNull(text),
    price: orNull(number),
    tags: orNull(fc.array(text, { maxLength: 2 })),
    ...links,
  });
  return fc
    .sample(row, { numRuns: count, seed, unbiased: true })
    .map((values, i) => ({ ...values, _id: idOf(i + 1), deleted: i % 5 === 4 }));
}
// One more than there are, so that some references dangle.
const link = fc.integer({ min: 1, max: 13 }).map(idOf);
const data = {
  users: rowsOf(12, {}, 1),
  shops: rowsOf(12, { owner: orNull(link) }, 2),
  products: rowsOf(80, { shop: orNull(link), stockists: fc.array(link, { maxLength: 3 }) }, 3),
};

function condition(value, more = {}) {
  const list = fc.array(orNull(value), { minLength: 1, maxLength: 2 });
  const bounds = { gt: value, gte: value, lt: value, lte: value };
  return fc.oneof(
    orNull(value),
    fc.array(value, { maxLength: 2 }),
    fewKeysOf({ ...bounds, ne: orNull(value), in: list, nin: list, exists: fc.boolean(), ...more }),
  );
}
const onText = condition(text, { contains: text, startsWith: text });
const local = { name: onText, price: condition(number), tags: onText };
const onShop = fewKeysOf({ ...local, owner: fewKeysOf(local), products: fewKeysOf(local) });
const flat = { ...local, shop: onShop, stockists: onShop };
const logic = (inner) =>
  fewKeysOf({
    ...flat,
    or: fc.array(inner, { maxLength: 2 }),
    and: fc.array(inner, { maxLength: 2 }),
  });
const sortKey = fc.record({
  field: fc.constantFrom('name', 'price', 'shop.price', 'shop.owner.name'),
  order: fc.constantFrom('asc', 'desc'),
});
const input = fc
  .tuple(
    logic(logic(fewKeysOf(flat))),
    fc.uniqueArray(sortKey, { maxLength: 2, selector: ({ field }) => field }),
    fc.nat(3),
    fc.integer({ min: 1, max: 30 }),
  )
  .map(([filter, sort, skip, limit]) => ({ ...filter, sort, skip, limit }));

/** The same search with its references spelt as dotted paths. */
function dotted({ shop, ...others }) {
  return {
    ...others,
    ...Object.fromEntries(Object.entries(shop ?? {}).map(([key, value]) => [`shop.${key}`, value])),
  };
}

it.each([
  ['lists of ids', {}],
  ['lookups', { listLength: 2 }],
])(
  'agrees with a plain evaluation of random searches, crossing references by %s',
  async (_name, limits) => {
    const { User, Shop, Product } = defineModels(DEFINITIONS, { limits });
    await Promise.all([
      User.insertMany(data.users),
      Shop.insertMany(data.shops),
      Product.insertMany(data.products),
    ]);
    await fc.assert(
      fc.asyncProperty(input, fc.boolean(), async (search, isDotted) => {
        const request = await Product.getSearchValidation().validate(
          isDotted ? dotted(search) : search,
        );
        const { data: rows, meta } = await Product.search(request);
        expect({ ids: rows.map(({ id }) => id), total: meta.total }).toEqual(
          inMemory.search(data, search),
        );
      }),
      { seed: 7, numRuns: 200 },
    );
  },
);

describe('a filter across a reference', () => {
  let Shop, Product;
  beforeAll(async () => {
    ({ Shop, Product } = defineModels({
      Shop: { attributes: { name: { type: 'String', index: true }, isOpen: 'Boolean' } },
      Product: { attributes: { shop: ref('Shop', { index: true }) } },
    }));
    await Promise.all([Shop.init(), Product.init()]);
    const shops = Array.from({ length: 10_500 }, (_, i) => ({
      name: `shop ${i}`,
      isOpen: i > 0,
      deleted: false,
    }));
    await Shop.collection.insertMany(shops);
    await Product.collection.insertMany(
      shops.filter((_, i) => i % 100 === 0).map(({ _id }) => ({ shop: _id, deleted: false })),
    );
  });

  it('sends no list of ids that grows with the targets', async () => {
    let page;
    const commands = await commandsOf(
      async () => (page = await Product.search({ 'shop.isOpen': true, limit: 200 })),
    );
    expect([page.data.length, page.meta.total]).toEqual([104, 104]);
    expect(Math.max(...commands.map(({ command }) => JSON.stringify(command).length))).toBeLessThan(
      2000,
    );
  });

  it('examines only the rows that match when it is selective', async () => {
    const { executionStats } = await Product.search({ 'shop.name': 'shop 300' }).explain(
      'executionStats',
    );
    expect([executionStats.nReturned, executionStats.totalDocsExamined]).toEqual([1, 1]);
  });

  it('still holds when the search is chained into a count or a stream', async () => {
    expect(await Product.search({ 'shop.name': 'shop 300' }).countDocuments()).toBe(1);
    expect(await Product.search({ 'shop.name': 'shop 300' }).cursor().toArray()).toHaveLength(1);
    await expect(Product.search({ 'shop.isOpen': true }).deleteMany()).rejects.toThrow(
      'too many targets',
    );
  });
});

describe('from a request', () => {
  let Product;
  beforeAll(() => {
    const secret = { type: 'String', readAccess: 'admin' };
    ({ Product } = defineModels({
      Account: { attributes: { iban: 'String' } },
      Shop: {
        attributes: { name: 'String', secret, bank: { secret }, account: ref('Account') },
        include: { deny: ['account'] },
      },
      Product: {
        attributes: {
          name: 'String',
          price: 'Number',
          secret,
          shop: ref('Shop'),
          supplier: ref('Shop', { readAccess: 'admin' }),
        },
      },
    }));
  });

  it('casts operators, lists and paging from a query string', async () => {
    const query = {
      price: { in: '1,2', exists: 'true' },
      or: [{ 'shop.name': { startsWith: 'a' } }, { price: '3' }],
      withTotal: '0',
      cursor: '',
    };
    expect(await Product.getSearchValidation().validate(query, { cast: true })).toMatchObject({
      price: { in: [1, 2], exists: true },
      or: [{ 'shop.name': { startsWith: 'a' } }, { price: 3 }],
      withTotal: false,
      cursor: '',
    });
  });

  it.each([
    { or: [{ and: [{ secret: 'x' }] }] },
    { 'shop.secret': { contains: 'x' } },
    { shop: { bank: { secret: 'x' } } },
    { or: [{ 'supplier.name': 'x' }] },
    { sort: { field: 'shop.secret' } },
    { sort: { field: 'shop.bank' } },
    { sort: { field: 'supplier.name' } },
  ])('refuses the unreadable field in %j, except to those who may read it', async (search) => {
    const validation = Product.getSearchValidation();
    expect(await errorOf(() => validation.validate(search))).toMatchObject({
      httpStatus: 400,
      message: expect.stringMatching(/^Unknown/),
    });
    expect(await validation.validate(search, { scopes: ['admin'] })).toMatchObject(search);
  });

  const nest = (levels) => (levels === 0 ? { name: 'a' } : { and: [nest(levels - 1)] });
  it.each([
    ['a denied reference', { 'shop.account.iban': 'x' }],
    ['a deleted target', { 'shop.deleted': true }],
    ['an operator', { or: [{ name: { $ne: 'x' } }] }],
    ['paging inside a filter', { or: [{ limit: 1 }] }],
    ['six levels', nest(6)],
    ['201 conditions', { or: Array(67).fill({ name: 'a', price: 1, 'shop.name': 'b' }) }],
  ])('refuses %s', async (_name, search) => {
    expect(
      await errorOf(() => Product.getSearchValidation().validate(search, { scopes: ['admin'] })),
    ).toMatchObject({ httpStatus: 400 });
  });

  it('holds `omit` inside `or` too', async () => {
    await expect(
      Product.getSearchValidation()
        .omit('price')
        .validate({ or: [{ price: 1 }] }),
    ).rejects.toThrow('Unknown field "or.0.price".');
  });

  it('describes all of it in the JSON Schema', () => {
    const { properties } = Product.getSearchValidation().toJsonSchema();
    const keysAt = (key) =>
      Object.keys(properties[key].anyOf.findLast(({ type }) => type === 'object').properties);
    expect(Object.keys(properties)).toEqual(
      expect.arrayContaining(['and', 'or', 'cursor', 'withTotal']),
    );
    expect(keysAt('name')).toEqual([
      'gt',
      'gte',
      'lt',
      'lte',
      'ne',
      'in',
      'nin',
      'exists',
      'contains',
      'startsWith',
    ]);
    expect(keysAt('shop')).toEqual(expect.arrayContaining(['ne', 'exists', 'name', 'bank']));
  });
});

const { graphql } = require('graphql');
const { commandsOf, useConnections } = require('../../support/database');
const { defineModels, ref } = require('../../support/models');
const { serve } = require('./support');

const connect = useConnections();

async function openShop({ product, ...options } = {}) {
  const connection = await connect('standalone');
  const reverse = { type: 'Virtual', ref: 'Product', foreignField: 'shop' };
  const models = defineModels(
    {
      User: { attributes: { name: 'String' } },
      Shop: {
        attributes: {
          name: 'String',
          owner: ref('User'),
          products: reverse,
          productCount: { ...reverse, count: true },
        },
        onDelete: { errorOnReferenced: true },
      },
      Product: {
        attributes: {
          name: { type: 'String', required: true, unique: true },
          price: { type: 'Number', min: 0 },
          shop: ref('Shop'),
          lines: [{ maker: ref('User') }],
        },
        search: { fields: ['name'] },
        ...product,
      },
    },
    { connection, ...options },
  );
  const ann = await models.User.create({ name: 'Ann' });
  const shop = await models.Shop.create({ name: 'Teas', owner: ann });
  const [green] = await models.Product.insertMany([
    { name: 'green', price: 1, shop, lines: [{ maker: ann }] },
    { name: 'black', price: 2, shop },
    { name: 'mug' },
  ]);
  return { ...models, models, connection, ann, shop, green, api: serve(models) };
}

describe('queries', () => {
  it('follow references and virtuals, through aliases, fragments and directives', async () => {
    const { api, green } = await openShop();
    const source = `query ($id: ID!) { product(id: $id) {
      __typename lines { maker { name } } a: shop { productCount } ...More
    } }
    fragment More on Product { a: shop { ... on Shop { products { name } owner @skip(if: true) { id } } } }`;
    expect((await api.data(source, { id: green.id })).product).toEqual({
      __typename: 'Product',
      lines: [{ maker: { name: 'Ann' } }],
      a: { productCount: 2, products: [{ name: 'green' }, { name: 'black' }] },
    });
  });

  it('filter as a search does', async () => {
    const { api, shop, green } = await openShop();
    const expected = {
      'filter: { price: { gte: 2 } }': 'black',
      'filter: { price: null }': 'mug',
      'filter: { price: { eq: null } }': 'mug',
      'filter: { name: { eq: "" } }': '',
      'filter: { or: [{ name: { startsWith: "M" } }, { price: { eq: 1 } }] }': 'green,mug',
      [`filter: { shop: { eq: "${shop.id}" } }`]: 'green,black',
      'filter: { shop: { owner: { name: { in: ["Ann"] } } } }': 'green,black',
      'filter: { lines: { maker: { name: { eq: "Ann" } } } }': 'green',
      'keyword: "ack", filter: null, limit: null': 'black',
      [`ids: "${green.id}"`]: 'green',
      'sort: { field: "name", order: desc }, skip: 1': 'green,black',
    };
    for (const [args, names] of Object.entries(expected)) {
      const { products } = await api.data(`{ products(${args}) { data { name } } }`);
      expect([args, products.data.map(({ name }) => name).join()]).toEqual([args, names]);
    }
  });

  it('page by cursor, with or without a total', async () => {
    const { api } = await openShop();
    const page = async (meta, cursor) => {
      const source = `query ($cursor: String) { products(limit: 2, cursor: $cursor) { meta { ${meta} } } }`;
      return (await api.data(source, { cursor })).products.meta;
    };
    const first = await page('hasMore next', '');
    expect(first.hasMore).toBe(true);
    expect(await page('total hasMore next', first.next)).toEqual({
      total: 3,
      hasMore: false,
      next: null,
    });
    expect(await page('total hasMore limit')).toEqual({ total: 3, hasMore: true, limit: 2 });
  });

  it('sum up', async () => {
    const { api } = await openShop();
    const args =
      'filter: { price: { gt: 0 } }, groupBy: "shop.name", facts: { sum: { sum: "price" } }';
    expect(await api.data(`{ productSummary(${args}) { data { group facts } } }`)).toEqual({
      productSummary: { data: [{ group: 'Teas', facts: { sum: 3 } }] },
    });
  });

  it('leave an id where `include.deny` stops', async () => {
    const { api, ann, green } = await openShop({ product: { include: { deny: ['shop.owner'] } } });
    const { product } = await api.data(
      `{ product(id: "${green.id}") { shop { owner { id name } } } }`,
    );
    expect(product.shop.owner).toEqual({ id: ann.id, name: null });
  });

  it('load 100 rows with two nested references in three commands, and one for a total', async () => {
    const { api, connection, User, Shop, Product } = await openShop();
    const named = (field, rows) => rows.map((row, i) => ({ name: `n${i}`, [field]: row }));
    const users = await User.insertMany(Array.from({ length: 100 }, (_, i) => ({ name: `u${i}` })));
    await Product.insertMany(named('shop', await Shop.insertMany(named('owner', users))));
    const count = async (meta) => {
      const source = `{ products(skip: 3, limit: 100) { ${meta} data { shop { owner { name } } } } }`;
      const commands = await commandsOf(async () => {
        const { data } = (await api.data(source)).products;
        expect(data.map(({ shop }) => shop.owner.name)).toEqual(users.map(({ name }) => name));
      }, connection);
      return commands.length;
    };
    expect([await count(''), await count('meta { total }')]).toEqual([3, 4]);
  });
});

describe('mutations', () => {
  it('create, update, delete and restore', async () => {
    const { api, shop, Product } = await openShop();
    const run = async (field) =>
      (await api.data(`mutation { row: ${field} { id price deletedAt shop { name } } }`)).row;
    const created = await run(`createProduct(input: { name: "a", price: 1, shop: "${shop.id}" })`);
    expect(created).toMatchObject({ price: 1, shop: { name: 'Teas' } });
    const id = `id: "${created.id}"`;
    const updated = await run(`updateProduct(${id}, input: { price: null })`);
    expect(updated).toEqual({ ...created, price: null });
    expect((await run(`deleteProduct(${id})`)).deletedAt).toMatch(/^\d{4}-/);
    expect(await api.data(`{ product(${id}) { id } }`)).toEqual({ product: null });
    expect(await run(`restoreProduct(${id})`)).toEqual(updated);
    expect(await Product.countDocuments()).toBe(4);
  });

  it('carry a code and details in their errors', async () => {
    const { api, shop } = await openShop();
    const errorOf = (field) => api.error(`mutation { ${field} { id } }`);
    expect(await errorOf('createProduct(input: { price: -1 })')).toMatchObject({
      code: 'VALIDATION_FAILED',
      details: [{ field: 'name', details: [{ type: 'required' }] }, { field: 'price' }],
    });
    expect(await errorOf('createProduct(input: { name: "mug" })')).toMatchObject({
      details: [{ field: 'name', details: [{ type: 'unique' }] }],
    });
    expect(await errorOf(`deleteShop(id: "${shop.id}")`)).toMatchObject({
      code: 'STILL_REFERENCED',
      details: [{ model: 'Product', count: 2 }],
    });
    expect((await errorOf(`deleteUser(id: "${shop.id}")`)).code).toBe('NOT_FOUND');
    expect((await errorOf('deleteUser(id: "x")')).code).toBe('VALIDATION_FAILED');
  });

  it('mask a fault, and keep it for the log', async () => {
    const fault = Object.assign(new Error('disk path'), { details: 'more' });
    const Product = (schema) => schema.pre('save', () => Promise.reject(fault));
    const { api } = await openShop({ extend: { Product } });
    const source = 'mutation { createProduct(input: { name: "a" }) { id } }';
    expect(await api.error(source)).toEqual({
      message: 'An unexpected error occurred.',
      code: 'INTERNAL_SERVER_ERROR',
      details: [],
    });
    const { errors } = await graphql({ schema: api.schema, source });
    expect(errors[0].originalError.originalError).toBe(fault);
  });
});

describe('limits', () => {
  const repeat = (count, text) => Array.from({ length: count }, (_, i) => text(i)).join(' ');
  const aliases = (count, field) => repeat(count, (i) => `a${i}: ${field}`);
  const chain = (body) =>
    `{ shops(limit: 1) { data { ...F0 } } } fragment F40 on Shop { id } ` +
    repeat(40, (i) => `fragment F${i} on Shop { ${body(`...F${i + 1}`)} }`);
  const fanOut = (next) => aliases(30, `products { shop { ${next} } }`);

  it('refuse an operation before any of it runs', async () => {
    const { api, connection, shop } = await openShop({ product: { search: { maxLimit: 100 } } });
    const deep = 'products { shop { products { shop { products { shop { id } } } } } }';
    const page = (limit, data = 'id') => `shops(limit: ${limit}) { data { ${data} } }`;
    const cases = [
      ['includeDepth', `{ users { data { id } } ${page(1, deep)} }`],
      ['includeDepth', chain((next) => `a: products { shop { ${next} } } ${next}`)],
      [
        'includeDepth',
        `mutation { createUser(input: {}) { id } updateShop(id: "${shop.id}", input: {}) { ${deep} } }`,
      ],
      ['searchLimit', `{ ${page(10001)} }`],
      ['searchLimit', `{ a: ${page(6000)} ...F } fragment F on Query { b: ${page(6000)} }`],
      ['searchLimit', `{ a: ${page(-9000)} b: ${page(9000)} users(limit: 9000) { data { id } } }`],
      ['searchLimit', `{ shops(limit: 6000) { ${aliases(2, 'data { id }')} } }`],
      ['searchLimit', `query ($n: Int = 6000) { ${aliases(2, page('$n'))} }`],
      ['maxLimit', `{ ${aliases(3, 'products { data { id } }')} }`],
      ['includePaths', `{ ${aliases(101, page(1))} }`],
      ['includedDocuments', `{ ${page(10000, aliases(11, 'owner { id }'))} }`],
      ['includedDocuments', `{ ${page(10000, aliases(12, 'name'))} }`],
      [
        'listLength',
        `{ ${page(1, '...A')} } fragment A on Shop { ${fanOut('...B')} }
         fragment B on Shop { ${fanOut(aliases(30, 'id'))} }`,
      ],
    ];
    for (const [limit, source] of cases) {
      const commands = await commandsOf(async () => {
        expect(await api.error(source)).toMatchObject({
          code: 'INVALID_QUERY',
          message: expect.stringContaining(`.${limit})`),
        });
      }, connection);
      expect(commands).toEqual([]);
    }
  });

  it('take what is just within them, and a fragment that is spread twice at 40 levels', async () => {
    const { api } = await openShop();
    const five = 'products { shop { products { shop { products { id } } } } }';
    const { shops } = await api.data(`{ shops(limit: 10000) { data { ${five} } } }`);
    expect(shops.data[0].products[0].shop.products[0].shop.products).toHaveLength(2);
    expect((await api.data(chain((next) => `${next} ${next}`))).shops.data).toHaveLength(1);
  });

  it('count the rows of a list under each alias, once they are known', async () => {
    const { api } = await openShop({ limits: { includedDocuments: 5 } });
    const source = (count) =>
      `{ shops(limit: 1) { data { ${aliases(count, 'products { id }')} } } }`;
    expect((await api.data(source(2))).shops.data[0].a1).toHaveLength(2);
    expect((await api.error(source(3))).message).toMatch('limits.includedDocuments');
  });
});

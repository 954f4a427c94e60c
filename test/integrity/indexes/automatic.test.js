const { createSchema } = require('modeldef');
const { useConnections } = require('../../support/database');
const { defineModel } = require('../../support/models');

const connect = useConnections();
const shop = { type: 'ObjectId', ref: 'Shop' };

const keysOf = (schema) =>
  schema.indexes().map(([keys]) => JSON.stringify(keys).replaceAll('"', ''));
const DEFAULT_PAGE = '{deleted:1,_id:1}';

it('indexes the default page, the slug and each reference', () => {
  const attributes = {
    slug: 'String',
    shop,
    branches: [shop],
    items: [{ seller: shop }],
    kind: 'String',
    subject: { type: 'ObjectId', refPath: 'kind' },
    unwanted: { ...shop, index: false },
    alsoUnwanted: [{ ...shop, index: false }],
  };
  expect(keysOf(createSchema({ attributes }))).toEqual([
    DEFAULT_PAGE,
    ...['slug', 'shop', 'branches', 'items.seller', 'subject'].map(
      (path) => `{${path}:1,deleted:1,_id:1}`,
    ),
  ]);
});

it('follows the default sort, unless an index has it either way round', () => {
  const search = { sort: { field: 'createdAt', order: 'desc' } };
  expect(keysOf(createSchema({ search }))).toEqual(['{deleted:1,createdAt:-1,_id:-1}']);
  const indexes = [{ fields: { deleted: 1, createdAt: 1, _id: 1 } }];
  expect(keysOf(createSchema({ search, indexes }))).toEqual(['{deleted:1,createdAt:1,_id:1}']);
});

it.each([
  [{ fields: { shop: 1, name: -1 } }, false],
  [{ fields: { shop: 'hashed' } }, false],
  [{ fields: { name: 1, shop: 1 } }, true],
  [{ fields: { shop: 1 }, where: { name: 'x' } }, true],
])('beside %j, adds one for the reference: %s', (index, isAdded) => {
  const keys = keysOf(createSchema({ attributes: { shop, name: 'String' }, indexes: [index] }));
  expect(keys.includes('{shop:1,deleted:1,_id:1}')).toBe(isAdded);
});

it('indexes the fields by which a virtual and a reassignment find rows, unless they are unique', () => {
  const virtual = (localField) => ({
    type: 'Virtual',
    ref: 'City',
    localField,
    foreignField: 'code',
  });
  const attributes = {
    name: 'String',
    code: 'String',
    key: { type: 'String', unique: true },
    a: virtual('code'),
    b: virtual('key'),
  };
  const onDelete = {
    clean: [{ ref: 'City', path: 'country', action: 'reassign', to: { name: 'Other' } }],
  };
  expect(keysOf(createSchema({ attributes, onDelete }))).toEqual([
    '{key:1}',
    DEFAULT_PAGE,
    '{code:1,deleted:1,_id:1}',
    '{name:1,deleted:1,_id:1}',
  ]);
});

it('indexes the shard key', () => {
  const schema = createSchema({ attributes: { region: 'String' }, shardKey: { region: 'hashed' } });
  expect(keysOf(schema)).toEqual([DEFAULT_PAGE, '{region:hashed}']);
});

it('sees the fields and indexes that code adds', async () => {
  const schema = createSchema({ attributes: { shop } });
  schema.add({ branch: shop });
  schema.index({ shop: 1, createdAt: 1 });
  const Model = (await connect('standalone', { autoIndex: false })).model('Item', schema);
  expect(keysOf(Model.schema)).toEqual([
    DEFAULT_PAGE,
    '{shop:1,createdAt:1}',
    '{branch:1,deleted:1,_id:1}',
  ]);
});

it('gives a schema that is used as a subdocument no indexes of its own', () => {
  const part = createSchema({ attributes: { shop } });
  expect(keysOf(createSchema({ attributes: { part } }))).toEqual([
    DEFAULT_PAGE,
    '{part.shop:1,deleted:1,_id:1}',
  ]);
});

it("stays within MongoDB's 64 indexes", () => {
  const attributes = Object.fromEntries(Array.from({ length: 70 }, (_, i) => [`shop${i}`, shop]));
  expect(createSchema({ attributes }).indexes()).toHaveLength(63);
});

it.each([
  ['Country', 'City'],
  ['City', 'Country'],
])("indexes a virtual's foreign field when %s is loaded before %s", async (...names) => {
  const connection = await connect('standalone');
  const cities = { type: 'Virtual', ref: 'City', localField: 'code', foreignField: 'countryCode' };
  const attributes = { Country: { code: 'String', cities }, City: { countryCode: 'String' } };
  await defineModel({ attributes: attributes[names[0]] }, { connection, name: names[0] }).init();
  defineModel({ attributes: attributes[names[1]] }, { connection, name: names[1] });

  const { City } = connection.models;
  await new Promise((resolve) => City.on('index', resolve));
  expect((await City.listIndexes()).map(({ key }) => key)).toContainEqual({
    countryCode: 1,
    deleted: 1,
    _id: 1,
  });
});

it('builds them before the first row of a new collection', async () => {
  const Model = defineModel(
    { attributes: { shop, branch: shop } },
    { connection: await connect() },
  );
  await Model.create({});
  expect(await Model.listIndexes()).toHaveLength(4);
});

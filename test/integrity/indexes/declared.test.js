const { createSchema, DefinitionError } = require('modeldef');
const mongoose = require('mongoose');
const { useConnections } = require('../../support/database');
const { defineModel } = require('../../support/models');

const connect = useConnections();
const attributes = {
  name: 'String',
  status: { type: 'String', enum: ['draft', 'live', 'old'] },
  endsAt: 'Date',
  shop: { type: 'ObjectId', ref: 'Shop' },
  tags: ['String'],
  items: [{ sku: 'String', qty: 'Number' }],
  place: 'Object',
  extra: 'Object',
};
const byName = async (Model) => {
  await Model.init();
  return Object.fromEntries((await Model.listIndexes()).map((index) => [index.name, index]));
};

it('builds every kind of index, and syncIndexes keeps them', async () => {
  const shop = 'a'.repeat(24);
  const indexes = [
    { fields: { shop: 1, createdAt: -1 } },
    { fields: { 'items.sku': 1, 'items.qty': 1 }, sparse: true, name: 'items' },
    { fields: { name: 1 }, where: { shop, endsAt: { $gt: '2030-01-01' } }, name: 'partial' },
    { fields: { name: 1 }, collation: { locale: 'en', strength: 2 }, name: 'collated' },
    { fields: { name: 'text', tags: 'text' }, weights: { name: 3 }, name: 'words' },
    { fields: { 'extra.$**': 1 } },
    { fields: { place: '2dsphere' } },
    { fields: { endsAt: 1 }, expires: '1h' },
    { fields: { updatedAt: 1 }, expires: 0 },
  ];
  const Model = defineModel({ attributes, indexes }, { connection: await connect('standalone') });
  expect(await byName(Model)).toMatchObject({
    'shop_1_createdAt_-1': { key: { shop: 1, createdAt: -1 } },
    items: { sparse: true },
    partial: {
      partialFilterExpression: {
        shop: new mongoose.Types.ObjectId(shop),
        endsAt: { $gt: new Date('2030-01-01') },
      },
    },
    collated: { collation: { strength: 2 } },
    words: { weights: { name: 3, tags: 1 } },
    'extra.$**_1': {},
    place_2dsphere: {},
    endsAt_1: { expireAfterSeconds: 3600 },
    updatedAt_1: { expireAfterSeconds: 0 },
  });
  expect(await Model.diffIndexes()).toEqual({ toDrop: [], toCreate: [] });
});

it('builds the indexes of fields, with one text index for all', async () => {
  const fields = {
    a: { type: 'String', index: true, sparse: true },
    b: { type: 'String', index: 'hashed' },
    c: { type: 'Date', expires: 60 },
    d: { type: 'String', index: 'text' },
    e: { type: 'String', text: true },
  };
  const Model = defineModel({ attributes: fields }, { connection: await connect('standalone') });
  expect(await byName(Model)).toMatchObject({
    a_1: { sparse: true },
    b_hashed: {},
    c_1: { expireAfterSeconds: 60 },
    text_fields: { weights: { d: 1, e: 1 } },
  });
});

it('starts beside an index of the same name with other options, and builds the rest', async () => {
  const connection = await connect('standalone');
  await connection.collection('items').createIndex({ status: 1 }, { name: 'mine' });
  const indexes = [{ fields: { name: 1 }, name: 'mine' }, { fields: { endsAt: 1 } }];
  const Item = defineModel({ attributes, indexes }, { connection, name: 'Item' });
  expect(await byName(Item)).toMatchObject({ mine: { key: { status: 1 } }, endsAt_1: {} });
  expect(Item.warnings.map(String)).toEqual([expect.stringContaining('could not build "mine"')]);
});

it('follows autoIndex', async () => {
  const connection = await connect('standalone', { autoIndex: false });
  const Model = defineModel({ attributes, indexes: [{ fields: { name: 1 } }] }, { connection });
  expect(Object.keys(await byName(Model))).toEqual(['_id_']);
});

it('gives Mongoose the shard key', () => {
  expect(createSchema({ attributes, shardKey: { shop: 1 } }).get('shardKey')).toEqual({ shop: 1 });
});

const name = { fields: { name: 1 } };
it.each([
  [{ name: 1 }, 'An index needs "fields".'],
  [{ fields: {} }, 'Invalid value for "fields".'],
  [{ fields: { name: 2 } }, 'Invalid value for "fields".'],
  [{ fields: { nam: 1 } }, 'Did you mean "name"? (at indexes[0].fields.nam)'],
  [{ ...name, uniqe: true }, 'Did you mean "unique"?'],
  [{ ...name, where: { status: { $ne: 'old' } } }, '{"status":{"$in":["draft","live"]}}'],
  [{ ...name, where: { $or: [{ name: { $nin: ['x'] } }] } }, 'with "$in"'],
  [{ ...name, where: { name: { $exists: false } } }, 'only with true'],
  [{ ...name, where: { $nor: [] } }, '"$nor"'],
  [{ ...name, where: { stats: 'x' } }, 'Did you mean "status"?'],
  [{ ...name, where: { endsAt: 'soon' } }, 'cannot hold this value'],
  [{ ...name, where: { name: 'x' }, sparse: true }, 'both "sparse" and "where"'],
  [{ ...name, where: { deleted: true }, unique: true }, 'live rows only'],
  [{ fields: { name: 'hashed' }, unique: true }, 'cannot be unique'],
  [{ fields: { name: 1, endsAt: 1 }, expires: 5 }, 'has one field'],
  [{ fields: { tags: 1, 'items.sku': 1 } }, 'both the arrays'],
  [[name, name], 'Two indexes have the name "name_1".'],
])('refuses the index %j', (index, message) => {
  const load = () => createSchema({ attributes, indexes: [index].flat() });
  expect(load).toThrow(DefinitionError);
  expect(load).toThrow(message);
});

it.each([
  [{ shp: 1 }, 'Did you mean "shop"?'],
  [{ shop: -1 }, 'Give each path 1 or "hashed".'],
  [{ tags: 1 }, 'cannot be in a shard key'],
])('refuses the shard key %j', (shardKey, message) => {
  expect(() => createSchema({ attributes, shardKey })).toThrow(message);
});

// Order is behaviour: what the application's hooks see, and which command follows which.
const mongoose = require('mongoose');
const { useDatabase } = require('../support/database');
const { defineModels, errorOf, ref } = require('../support/models');

useDatabase();

let Shop, Item, shop;
const trace = [];
const note = (event) => void trace.push(event);
/** What a hook does besides noting, for one test. */
let also = {};

function watch(schema) {
  const held = (doc) => `${doc.shopName}, ${doc.pin?.startsWith('$') ? 'hash' : 'text'}`;
  for (const [phase, name] of [
    ['pre', 'validate'],
    ['post', 'validate'],
    ['pre', 'save'],
    ['post', 'save'],
  ]) {
    schema[phase](name, function () {
      note(`${phase} ${name}: ${held(this)}${this.populated('shop') ? ', included' : ''}`);
      also[`${phase} ${name}`]?.(this);
    });
  }
  for (const name of ['find', 'findDeleted', 'updateOne']) {
    schema.pre(name, function () {
      note(`pre ${name}: ${JSON.stringify(this.getFilter())}`);
      also[`pre ${name}`]?.(this);
    });
    schema.post(name, (result) => note(`post ${name}${result[0]?.shop?.name ? ': included' : ''}`));
  }
  schema.pre('aggregate', function () {
    note(`pre aggregate: ${JSON.stringify(this.pipeline()[0])}`);
    also['pre aggregate']?.(this);
  });
}

beforeAll(async () => {
  ({ Shop, Item } = defineModels(
    {
      Shop: { attributes: { name: 'String' } },
      Item: {
        attributes: {
          name: 'String',
          shop: ref('Shop'),
          pin: { type: 'String', hash: true },
          status: {
            type: 'String',
            states: { initial: 'draft', actions: { publish: { from: ['draft'], to: 'live' } } },
          },
        },
        cache: { shopName: { type: 'String', path: 'shop.name', sync: true } },
      },
    },
    { extend: { Item: watch } },
  ));
  await Promise.all([Shop.init(), Item.init()]);
  shop = await Shop.create({ name: 'Corner' });
  await Item.create({ name: 'cup', shop: shop.id });
  await (await Item.create({ name: 'gone', shop: shop.id })).delete();
  mongoose.connection.getClient().on('commandStarted', ({ commandName, command }) => {
    note(`> ${commandName} ${command[commandName] === Shop.collection.name ? 'shops' : 'items'}`);
  });
});

beforeEach(() => {
  trace.length = 0;
  also = {};
});

test('a find is scoped before the hooks, and its includes load before the post hooks', async () => {
  await Item.find({ name: 'cup', include: 'shop' });
  expect(trace).toEqual([
    'pre find: {"name":"cup","deleted":false}',
    '> find items',
    '> find shops',
    'post find: included',
  ]);
});

test('a cursor keeps the same order', async () => {
  await Item.find({ name: 'cup', include: 'shop' }).cursor().toArray();
  expect(trace).toEqual([
    'pre find: {"name":"cup","deleted":false}',
    '> find items',
    '> find shops',
    'post find: included',
  ]);
});

test('the hooks of a static run around those of its operation', async () => {
  await Item.findDeleted();
  expect(trace).toEqual([
    'pre findDeleted: {"deleted":true}',
    'pre find: {"deleted":true}',
    '> find items',
    'post find',
    'post findDeleted',
  ]);
});

test('the live scope comes back after a hook that replaces the filter or the pipeline', async () => {
  also['pre find'] = (query) => query.setQuery({ name: 'gone' });
  also['pre aggregate'] = (aggregation) => aggregation.pipeline().shift();
  expect(await Item.find()).toEqual([]);
  expect(await Item.find().cursor().toArray()).toEqual([]);
  expect(await Item.aggregate([{ $sort: { _id: 1 } }, { $match: { name: 'gone' } }])).toEqual([]);
  expect(trace).toContain('pre aggregate: {"$match":{"deleted":false}}');
});

test('a save fills copies before the hooks, hashes after them, and includes before post save', async () => {
  await new Item().assignWithInclude({ shop: shop.id, pin: '1234', include: 'shop' }).save();
  expect(trace).toEqual([
    '> find shops',
    'pre validate: Corner, text',
    'post validate: Corner, text',
    'pre save: Corner, text',
    '> insert items',
    '> find shops',
    '> find shops',
    'post save: Corner, hash, included',
  ]);
});

test('a reference that a hook sets is copied after that hook', async () => {
  also['pre validate'] = (doc) => doc.set('shop', shop.id);
  await new Item().validate();
  expect(trace).toEqual([
    'pre validate: undefined, text',
    '> find shops',
    'post validate: Corner, text',
  ]);
});

test('a write is hashed, then held in its state, and only then are copies read', async () => {
  const update = (values) => Item.updateOne({ name: 'cup' }, { shop: shop.id, ...values });
  const both = { status: 'live', $rename: { name: 'pin' } };
  expect((await errorOf(() => update(both))).message).toMatch('stored as a hash');
  expect((await errorOf(() => update({ status: 'live' }))).code).toBe('INVALID_TRANSITION');
  expect(trace.filter((event) => event.startsWith('>'))).toEqual(['> find items']);
});

const autopopulate = require('mongoose-autopopulate');
const { ImplementationError, PermissionsError } = require('modeldef');
const { useDatabase } = require('../../support/database');
const { defineModels, errorOf, json, ref } = require('../../support/models');

useDatabase();

describe('mongoose-autopopulate under Model.as', () => {
  const plugin = (schema) => schema.plugin(autopopulate);
  const { Shop, Product } = defineModels(
    {
      Shop: {
        attributes: {
          isOpen: 'Boolean',
          cost: { type: 'Number', readAccess: 'admin' },
          parent: ref('Shop', { autopopulate: true }),
        },
        access: { read: { where: { isOpen: true } } },
      },
      Product: { attributes: { name: 'String', shop: ref('Shop', { autopopulate: true }) } },
    },
    { extend: { Shop: plugin, Product: plugin } },
  );
  const products = Product.as({});

  async function everyResultFor(shop) {
    const created = await products.create({ shop: shop.id });
    const filter = { _id: created.id };
    const results = [
      created,
      await (await products.findOne(filter)).set({ name: 'a' }).save(),
      await (await products.findOne(filter)).reload(),
      await products.findOneAndUpdate(filter, { name: 'b' }),
      ...(await products.find(filter)),
      ...(await products.search({ ids: [created.id] })).data,
    ];
    for await (const doc of products.find(filter).cursor()) results.push(doc);
    return json(results).map((it) => it.shop);
  }

  it('loads what the caller may read, and no more', async () => {
    const hidden = await Shop.create({ isOpen: false });
    const open = await Shop.create({ isOpen: true, cost: 1, parent: hidden.id });
    for (const shop of await everyResultFor(open)) {
      expect(shop).toMatchObject({ id: open.id, parent: hidden.id });
      expect(shop).not.toHaveProperty('cost');
    }
    expect(await everyResultFor(hidden)).toEqual(Array(7).fill(null));
  });
});

it('reports no write that was made as refused', async () => {
  const overstep = (doc) => doc.updateOne({ score: 1 });
  const { Row } = defineModels(
    { Row: { attributes: { name: 'String', score: { type: 'Number', writeAccess: 'none' } } } },
    {
      extend: { Row: (schema) => schema.post('save', overstep).post('findOneAndUpdate', overstep) },
    },
  );
  const rows = Row.as({});
  for (const [name, write] of [
    ['a', () => rows.create({ name: 'a' })],
    ['b', () => rows.findOneAndUpdate({}, { name: 'b' })],
  ]) {
    const error = await errorOf(write);
    expect(error).toBeInstanceOf(ImplementationError);
    expect(error.cause).toBeInstanceOf(PermissionsError);
    expect(await Row.distinct('name')).toEqual([name]);
  }
});

it('refuses an include that it cannot load before it writes', async () => {
  const addTwins = (schema) =>
    schema.virtual('twins', {
      ref: () => Row.modelName,
      localField: 'name',
      foreignField: 'name',
      match: () => ({}),
    });
  const { Row } = defineModels(
    { Row: { attributes: { name: 'String' } } },
    { extend: { Row: addTwins } },
  );
  await Row.create({ name: 'a' });
  for (const write of [
    () => Row.as({}).createWithInclude({ name: 'b', include: 'twins' }),
    () => Row.as({}).findOneAndUpdate({}, { name: 'b' }).include('twins'),
  ])
    expect(await errorOf(write)).toBeInstanceOf(PermissionsError);
  expect(await Row.distinct('name')).toEqual(['a']);
});

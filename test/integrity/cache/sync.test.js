const mongoose = require('mongoose');
const {
  cacheSource,
  configure,
  createSchema,
  createTestModel,
  getTestModelName,
  loadModel,
} = require('modeldef');
const { commandsOf, useConnections, useDatabase } = require('../../support/database');
const { define, defineShop, ref, stored, synced } = require('./support');

useDatabase();
const connect = useConnections();
afterEach(() => configure({ onWarning: undefined }));

const writesTo = (model, commands) =>
  commands.filter(({ command }) => command.update === model.collection.name);

describe('a synced copy', () => {
  let Shop, Product, shop, product;
  beforeAll(() => ({ Shop, Product } = defineShop({ shopName: synced('shop.name') })));
  beforeEach(async () => {
    await Promise.all([Shop, Product].map(({ collection }) => collection.deleteMany({})));
    shop = await Shop.create({ name: 'Old' });
    product = await Product.create({ shop: shop._id });
  });
  const copy = async () => (await stored(product)).shopName;
  const [old, renamed] = [{ name: 'Old' }, { name: 'New' }];

  it.each(
    Object.entries({
      save: () => shop.set(renamed).save(),
      bulkSave: () => Shop.bulkSave([shop.set(renamed)]),
      updateOne: () => Shop.updateOne(old, renamed),
      updateMany: () => Shop.updateMany(old, renamed),
      upsert: () => Shop.updateOne(old, { ...renamed }, { upsert: true }),
      findOneAndUpdate: () => Shop.findOneAndUpdate(old, renamed).select('-_id city'),
      replaceOne: () => Shop.replaceOne(old, renamed),
      pipeline: () => Shop.updateMany(old, [{ $set: { ...renamed } }], { updatePipeline: true }),
      collation: () =>
        Shop.updateMany({ name: 'OLD' }, renamed, { collation: { locale: 'en', strength: 2 } }),
      bulkWrite: () =>
        Shop.bulkWrite([
          { updateOne: { filter: old, update: { city: 'Oslo' } } },
          { updateOne: { filter: { city: 'Oslo' }, update: renamed } },
        ]),
      'a bulkWrite that fails later': () =>
        expect(
          Shop.bulkWrite([
            { updateOne: { filter: old, update: renamed } },
            { insertOne: { document: { _id: shop._id } } },
          ]),
        ).rejects.toThrow(),
    }),
  )('follows %s', async (_name, rename) => {
    await rename();
    expect(await stored(product)).toMatchObject({ shopName: 'New', updatedAt: product.updatedAt });
  });

  it('is unset while its source has no value, is deleted or is destroyed', async () => {
    const seen = [];
    for (const step of [
      () => Shop.updateOne({}, { $unset: { name: 1 } }),
      () => Shop.updateOne({}, old),
      () => shop.delete(),
      () => Shop.restoreMany({}),
      () => Shop.destroyMany(old),
      () => Shop.create({ _id: shop._id, ...renamed }),
    ]) {
      await step();
      seen.push(await copy());
    }
    expect(seen).toEqual([undefined, 'Old', undefined, 'Old', undefined, 'New']);
  });

  it.each(
    Object.entries({
      restore: async () => expect((await product.restore()).shopName).toBe('New'),
      restoreOne: () => Product.restoreOne({}),
      restoreMany: () => Product.restoreMany({}),
    }),
  )('is fresh after %s', async (_name, restore) => {
    await product.delete();
    await shop.set(renamed).save();
    await restore();
    expect(await copy()).toBe('New');
  });

  it('is not written when the value stays the same', async () => {
    const commands = await commandsOf(() => Shop.updateOne({}, old));
    expect(writesTo(Product, commands)).toEqual([]);
  });

  it('reaches 1,000 copies with one write, in under 20 commands', async () => {
    await Product.insertMany(
      Array.from({ length: 999 }, () => ({ shop: shop._id })),
      { lean: true },
    );
    const commands = await commandsOf(() => shop.set(renamed).save());
    expect(commands.map(({ name }) => name)).toEqual(['update', 'find', 'find', 'update', 'find']);
    expect(await Product.countDocuments({ shopName: 'New' })).toBe(1000);
  });

  it('follows an update of more sources than are noted beforehand', async () => {
    await Shop.collection.insertMany(
      Array.from({ length: 10_001 }, () => ({ ...old, deleted: false })),
    );
    await Shop.updateMany(old, renamed);
    expect(await copy()).toBe('New');
  });

  it('ends equal to the last of concurrent updates, in rows made meanwhile too', async () => {
    for (let round = 0; round < 8; round++) {
      const writes = Array.from({ length: 12 }, (_, i) =>
        i % 3 ? Shop.updateOne({}, { name: `Name ${i % 4}` }) : Product.create({ shop: shop._id }),
      );
      await Promise.all(writes);
      expect(await Product.distinct('shopName')).toEqual([(await stored(shop)).name]);
    }
  });

  it('follows each of the rows that concurrent updates of one filter take', async () => {
    const shops = await Shop.insertMany(Array.from({ length: 7 }, () => old));
    await Product.insertMany(shops.map(({ _id }) => ({ shop: _id })));
    await Promise.all(Array.from({ length: 8 }, () => Shop.updateOne(old, renamed)));
    expect(await Shop.countDocuments(renamed)).toBe(8);
    expect(await Product.distinct('shopName')).toEqual(['New']);
  });

  it('is part of a transaction, named or ambient', async () => {
    await Promise.all([Shop.init(), Product.init()]);
    const work = async (options) => {
      await Shop.updateOne({}, renamed, options);
      await Product.insertMany([{ shop: shop._id }, { shop: shop._id }], options);
      expect(await Product.countDocuments({ shopName: 'New' }, options)).toBe(3);
      throw new Error('Undo');
    };
    const { connection } = mongoose;
    await expect(connection.transaction((session) => work({ session }))).rejects.toThrow('Undo');
    mongoose.set('transactionAsyncLocalStorage', true);
    await expect(connection.transaction(() => work({}))).rejects.toThrow('Undo');
    mongoose.set('transactionAsyncLocalStorage', false);
    expect(await Product.distinct('shopName')).toEqual(['Old']);
  });
});

it('follows every step of a deep path', async () => {
  const { User, Shop, Product } = defineShop({
    ownerName: synced('shop.owner.name'),
    owners: synced('stockists.owner.name', { type: ['String'] }),
  });
  const [ann, bob] = await User.create([{ name: 'Ann' }, { name: 'Bob' }]);
  const shop = await Shop.create({ owner: ann });
  const product = await Product.create({ shop, stockists: [shop] });
  await User.updateOne({ name: 'Ann' }, { name: 'Anne' });
  expect(await stored(product)).toMatchObject({ ownerName: 'Anne', owners: ['Anne'] });
  await Shop.updateOne({}, { owner: bob });
  expect(await stored(product)).toMatchObject({ ownerName: 'Bob', owners: ['Bob'] });
});

it('follows caches of caches on each connection, whatever the order of loading', async () => {
  const definitions = {
    Review: {
      attributes: { product: ref('Product') },
      cache: { shopName: synced('product.shopName') },
    },
    Product: { attributes: { shop: ref('Shop') }, cache: { shopName: synced('shop.name') } },
    Shop: { attributes: { name: 'String' } },
  };
  for (const order of [Object.keys(definitions), Object.keys(definitions).reverse()]) {
    const connection = await connect();
    for (const name of order) await loadModel(definitions[name], name, { connection }).create({});
    const { Review, Product, Shop } = connection.models;
    const [shop, other] = await Shop.create([{ name: 'Old' }, { name: 'Other' }]);
    const review = await Review.create({ product: await Product.create({ shop }) });
    await shop.set({ name: 'New' }).save();
    expect((await stored(review)).shopName).toBe('New');
    await Product.updateMany({}, { shop: other });
    expect((await stored(review)).shopName).toBe('Other');
  }
});

it('follows a cached reference of its own model', async () => {
  const User = define({ attributes: { name: 'String' } });
  const Shop = define({ attributes: { owner: ref(User) } });
  const Product = define({
    attributes: { shop: ref(Shop) },
    cache: { ownerName: synced('owner.name'), owner: synced('shop.owner', ref(User)) },
  });
  const [ann, bob] = await User.create([{ name: 'Ann' }, { name: 'Bob' }]);
  const product = await Product.create({ shop: await Shop.create({ owner: ann }) });
  expect(product.ownerName).toBe('Ann');
  await Shop.updateOne({}, { owner: bob });
  expect((await stored(product)).ownerName).toBe('Bob');
});

it('follows rows of its own model that point at each other', async () => {
  const name = getTestModelName();
  const Node = define(
    { attributes: { name: 'String', parent: ref(name) }, cache: { up: synced('parent.name') } },
    name,
  );
  const [a, b] = [new Node({ name: 'A' }), new Node({ name: 'B' })];
  await Node.insertMany([a.set({ parent: b._id }), b.set({ parent: a._id })]);
  await Node.updateOne({ name: 'A' }, { name: 'C' });
  expect([(await stored(a)).up, (await stored(b)).up]).toEqual(['B', 'C']);
});

it('follows sources and copies that are discriminators', async () => {
  const { Shop, Product } = defineShop({ shopName: synced('shop.name') });
  const kindOf = (model) =>
    model.discriminator(getTestModelName(), new mongoose.Schema({ extra: String }));
  const [Stall, Gift] = [kindOf(Shop), kindOf(Product)];
  const gift = await Gift.create({ shop: await Stall.create({ name: 'Old' }) });
  expect(gift.shopName).toBe('Old');
  await Stall.updateOne({}, { name: 'New' });
  expect((await stored(gift)).shopName).toBe('New');
});

it('follows a change of case in a collection that ignores case', async () => {
  const Shop = define({ attributes: { name: 'String' } });
  const definition = { attributes: { shop: ref(Shop) }, cache: { shopName: synced('shop.name') } };
  const collation = { locale: 'en', strength: 2 };
  const Product = createTestModel(createSchema(definition, { collation }));
  await Product.init();
  const product = await Product.create({ shop: await Shop.create({ name: 'north' }) });
  await Shop.updateOne({}, { name: 'North' });
  expect((await stored(product)).shopName).toBe('North');
});

describe('a plain Mongoose source', () => {
  const plainSchema = () => new mongoose.Schema({ name: String });
  const defineCopy = (name) =>
    define({ attributes: { brand: ref(name) }, cache: { brandName: synced('brand.name') } });

  it('is followed with the plugin', async () => {
    const onWarning = jest.fn();
    configure({ onWarning });
    const Brand = mongoose.model(getTestModelName(), plainSchema().plugin(cacheSource));
    const brand = await Brand.create({ name: 'A' });
    const product = await defineCopy(Brand.modelName).create({ brand });
    const seen = [];
    for (const step of [
      () => brand.set({ name: 'B' }).save(),
      () => Brand.updateMany({}, { name: 'C' }),
      () => Brand.bulkWrite([{ updateOne: { filter: {}, update: { name: 'D' } } }]),
      () => brand.deleteOne(),
    ]) {
      await step();
      seen.push((await stored(product)).brandName);
    }
    expect(seen).toEqual(['B', 'C', 'D', undefined]);
    expect(await Brand.countDocuments()).toBe(0);
    expect(onWarning).not.toHaveBeenCalled();
  });

  it('is copied without the plugin, with a warning, whichever is loaded first', async () => {
    const warnings = [];
    configure({ onWarning: ({ message }) => warnings.push(message) });
    const name = getTestModelName();
    defineCopy(name);
    const brand = await mongoose.model(name, plainSchema()).create({ name: 'A' });
    expect((await defineCopy(name).create({ brand })).brandName).toBe('A');
    expect(warnings).toEqual(Array(2).fill(expect.stringContaining('plugin(cacheSource)')));
  });
});

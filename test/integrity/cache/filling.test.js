const mongoose = require('mongoose');
const { createSchema, createTestModel, getTestModelName } = require('modeldef');
const { commandsOf, useDatabase } = require('../../support/database');
const { define, defineShop, ref, snapshot, stored, synced } = require('./support');

useDatabase();

describe.each([
  ['a synced copy', synced],
  ['a snapshot', snapshot],
])('%s', (_kind, cached) => {
  let Shop, Product, north, south;
  beforeAll(async () => {
    ({ Shop, Product } = defineShop({ shopName: cached('shop.name') }));
    [north, south] = await Shop.create([{ name: 'North' }, { name: 'South' }]);
  });
  beforeEach(() => Product.collection.deleteMany({}));
  const copies = async () => (await Product.find().lean()).map(({ shopName }) => shopName);
  const upsert = { upsert: true };

  it.each(
    Object.entries({
      create: (shop) => Product.create({ shop, shopName: 'Forged' }),
      'save without validation': (shop) =>
        new Product({ shop }).save({ validateBeforeSave: false }),
      insertMany: (shop) => Product.insertMany([{ shop }]),
      'lean insertMany': (shop) =>
        Product.insertMany([{ shop, shopName: 'Forged' }], { lean: true }),
      bulkSave: (shop) => Product.bulkSave([new Product({ shop })]),
      'bulk insert': (shop) => Product.bulkWrite([{ insertOne: { document: { shop } } }]),
      'upsert by $set': (shop) => Product.updateOne({ name: 'a' }, { shop }, upsert),
      'upsert by filter': (shop) => Product.updateMany({ shop }, { name: 'a' }, upsert),
      'upsert by $setOnInsert': (shop) =>
        Product.findOneAndUpdate({ name: 'a' }, { $setOnInsert: { shop } }, upsert),
      'upsert by replacement': (shop) => Product.replaceOne({ name: 'a' }, { shop }, upsert),
      'bulk upsert': (shop) =>
        Product.bulkWrite([{ updateOne: { filter: { shop }, update: { name: 'a' }, ...upsert } }]),
    }),
  )('is filled by %s', async (_name, create) => {
    await create(north._id);
    expect(await copies()).toEqual(['North']);
  });

  const fromNorth = () => ({ shop: north._id });
  it.each(
    Object.entries({
      save: async (shop) => (await Product.findOne()).set({ shop }).save(),
      'save of a partial document': async (shop) =>
        (await Product.findOne().select('name')).set({ shop }).save(),
      updateOne: (shop) => Product.updateOne(fromNorth(), { shop }),
      updateMany: (shop) => Product.updateMany(fromNorth(), { shop }),
      findOneAndUpdate: (shop) => Product.findOneAndUpdate(fromNorth(), { shop }),
      replaceOne: (shop) => Product.replaceOne(fromNorth(), { shop, shopName: 'North' }),
      findOneAndReplace: (shop) => Product.findOneAndReplace(fromNorth(), { shop }),
      pipeline: (shop) =>
        Product.updateMany(fromNorth(), [{ $set: { shop } }], { updatePipeline: true }),
      bulkWrite: (shop) =>
        Product.bulkWrite([
          { updateOne: { filter: fromNorth(), update: { name: 'moving' } } },
          { updateMany: { filter: { name: 'moving' }, update: { shop } } },
        ]),
    }),
  )('follows a reference changed by %s', async (_name, move) => {
    await Product.create(fromNorth());
    await move(south._id);
    expect(await copies()).toEqual(['South']);
  });

  it('is unset with the reference, and for a missing source', async () => {
    const product = await Product.create(fromNorth());
    await Product.updateOne({}, { $unset: { shop: 1 } });
    expect(await stored(product)).not.toHaveProperty('shopName');
    await product.set({ shop: south }).save();
    await product.set({ shop: new mongoose.Types.ObjectId() }).save();
    expect(product.shopName).toBeUndefined();
    expect(await stored(product)).not.toHaveProperty('shopName');
  });

  it('shows in the documents that writes return, whose reference stays an id', async () => {
    const created = await Product.create(fromNorth());
    const [inserted] = await Product.insertMany([fromNorth()]);
    const after = { returnDocument: 'after' };
    const moved = await Product.findByIdAndUpdate(created.id, { shop: south }, after);
    expect([created, inserted, moved].map((doc) => doc.shopName)).toEqual([
      'North',
      'North',
      'South',
    ]);
    expect(created.shop).toBeInstanceOf(mongoose.Types.ObjectId);
    expect(created.isModified()).toBe(false);
    const narrow = Product.findByIdAndUpdate(created.id, fromNorth(), after).select('shop');
    expect(await narrow.lean()).toEqual({ _id: created._id, shop: north._id });
  });

  it('reads the sources of many rows together', async () => {
    const rows = Array.from({ length: 300 }, (_, i) => ({ shop: i % 2 ? north._id : south._id }));
    const inserts = rows.map((document) => ({ insertOne: { document } }));
    expect((await commandsOf(() => Product.insertMany(rows))).length).toBeLessThan(6);
    expect((await commandsOf(() => Product.bulkWrite(inserts))).length).toBeLessThan(6);
    expect(await Product.countDocuments({ shopName: 'North' })).toBe(300);
  });

  it('costs no command on a write that touches neither reference nor source', async () => {
    const product = await Product.create(fromNorth());
    const commands = await commandsOf(async () => {
      await product.set({ name: 'a' }).save();
      await Product.updateMany({}, { name: 'b' });
      await Product.create({ name: 'c' });
      await Shop.updateOne({ name: 'North' }, { city: 'Oslo' });
    });
    expect(commands.map(({ name }) => name)).toEqual(['update', 'update', 'insert', 'update']);
  });
});

describe('a snapshot', () => {
  it('stays while the reference does, even if that is written again', async () => {
    const { Shop, Product } = defineShop({ shopName: snapshot('shop.name') });
    const shop = await Shop.create({ name: 'Old' });
    const product = await Product.create({ shop });
    await shop.set({ name: 'New' }).save();
    await product.set({ name: 'a', shop: shop.id }).save();
    await Product.updateMany({}, { shop });
    await Product.updateOne({ name: 'a' }, { shop }, { upsert: true });
    await (await product.delete()).restore();
    await shop.delete();
    expect((await stored(product)).shopName).toBe('Old');
  });

  it('is taken on a later save while it is absent', async () => {
    const { Shop, Product } = defineShop({ shopName: snapshot('shop.name') });
    const shop = await Shop.create({});
    const product = await Product.create({ shop });
    await shop.set({ name: 'Named' }).save();
    await product.save();
    expect((await stored(product)).shopName).toBe('Named');
  });
});

describe('a path', () => {
  it('may be deep, run through arrays of references, and end in an array or an id', async () => {
    const list = { type: ['String'] };
    const { User, Shop, Product } = defineShop({
      ownerName: synced('shop.owner.name'),
      ownerId: synced('shop.owner', { type: 'ObjectId' }),
      shopTags: synced('shop.tags', list),
      allTags: synced('stockists.tags', list),
      owners: synced('stockists.owner.name', list),
      firstStockist: synced('stockists.0.name'),
    });
    const owner = await User.create({ name: 'Ann' });
    const a = await Shop.create({ name: 'A', tags: ['x', 'y'], owner });
    const b = await Shop.create({ name: 'B', tags: ['z'] });
    const product = await Product.create({ shop: a, stockists: [b, a] });
    expect(await stored(product)).toMatchObject({
      ownerName: 'Ann',
      ownerId: owner._id,
      shopTags: ['x', 'y'],
      allTags: ['z', 'x', 'y'],
      owners: ['Ann'],
      firstStockist: 'B',
    });
    await Product.updateOne({}, { $pull: { stockists: b._id } });
    expect(await stored(product)).toMatchObject({ allTags: ['x', 'y'], firstStockist: 'A' });
  });

  it('may start inside objects and subdocuments, and copy an object', async () => {
    const Tool = define({ attributes: { name: 'String', size: { width: 'Number' } } });
    const Order = define({
      attributes: { extra: { gift: ref(Tool) }, items: [{ tool: ref(Tool) }] },
      cache: {
        giftSize: synced('extra.gift.size', { type: { width: 'Number' } }),
        names: synced('items.tool.name', { type: ['String'] }),
      },
    });
    const [saw, axe] = await Tool.create([{ name: 'Saw', size: { width: 3 } }, { name: 'Axe' }]);
    const order = await Order.create({ extra: { gift: saw }, items: [{ tool: saw }] });
    await Order.updateOne({ 'items.tool': saw._id }, { 'items.$.tool': axe._id });
    await Tool.updateOne({ name: 'Saw' }, { $inc: { 'size.width': 1 } });
    const { giftSize, names } = await stored(order);
    expect({ giftSize, names }).toEqual({ giftSize: { width: 4 }, names: ['Axe'] });
    expect((await Order.syncCacheFields()).modifiedCount).toBe(0);
  });

  it('may end in a getter', async () => {
    const schema = createSchema({ attributes: { first: 'String', last: 'String' } });
    schema.virtual('name').get(function () {
      return `${this.first} ${this.last}`;
    });
    const User = createTestModel(schema);
    const Post = define({ attributes: { by: ref(User) }, cache: { byName: synced('by.name') } });
    const post = await Post.create({ by: await User.create({ first: 'Ann', last: 'Lee' }) });
    expect(post.byName).toBe('Ann Lee');
    await User.updateOne({}, { last: 'Kim' });
    expect((await stored(post)).byName).toBe('Ann Kim');
  });

  it('may end in a reverse relation, or run through one', async () => {
    const name = getTestModelName();
    const Review = define({ attributes: { book: ref(name), stars: 'Number' } });
    const reviews = { type: 'Virtual', ref: Review.modelName, foreignField: 'book' };
    const Book = define(
      {
        attributes: { reviews, counted: { ...reviews, count: true } },
        cache: {
          total: synced('counted', { type: 'Number' }),
          stars: synced('reviews.stars', { type: ['Number'] }),
        },
      },
      name,
    );
    const [a, b] = await Book.create([{}, {}]);
    await Review.insertMany([3, 4, 5].map((stars) => ({ book: a, stars })));
    await Review.updateOne({ stars: 4 }, { book: b });
    await Review.destroyOne({ stars: 5 });
    expect(await stored(a)).toMatchObject({ total: 1, stars: [3] });
    expect(await stored(b)).toMatchObject({ total: 1, stars: [4] });
  });
});

describe('the options of a cached field', () => {
  it('pass through, and a required copy is filled before validation', async () => {
    const { Shop, Product } = defineShop({
      shopName: synced('shop.name', { required: true, lowercase: true, index: true }),
    });
    const shop = await Shop.create({ name: 'North' });
    expect((await Product.create({ shop })).shopName).toBe('north');
    await Product.insertMany([{ shop }]);
    await shop.set({ name: 'SOUTH' }).save();
    expect(await Product.distinct('shopName')).toEqual(['south']);
    await expect(Product.create({})).rejects.toThrow('`shopName` is required');
    expect(Product.schema.indexes().some(([keys]) => keys.shopName)).toBe(true);
  });

  it('keep every type, so that a second look finds nothing to write', async () => {
    const values = {
      Date: new Date(5),
      Buffer: Buffer.from('ab'),
      Decimal128: '1.50',
      BigInt: 7n,
      Double: 3,
      UUID: '09190f70-3d30-11e5-8814-0f4df9a59c41',
      Boolean: false,
      Mixed: { a: [1, { b: 2 }] },
      Map: { k: 'v' },
    };
    const types = Object.keys(values);
    const byType = (make) => Object.fromEntries(types.map((type) => [`a${type}`, make(type)]));
    const Source = define({ attributes: byType((type) => type) });
    const Copy = define({
      attributes: { source: ref(Source) },
      cache: byType((type) => synced(`source.a${type}`, { type })),
    });
    const source = await Source.create({});
    const early = await Copy.create({ source });
    await source.set(byType((type) => values[type])).save();
    const late = await Copy.create({ source });
    const row = await stored(source);
    for (const copy of [early, late])
      expect(await stored(copy)).toMatchObject(byType((type) => row[`a${type}`]));
    expect((await Copy.syncCacheFields()).modifiedCount).toBe(0);
  });
});

it.each(['validate', 'save'])('follows a reference that a %s hook sets', async (hook) => {
  const Shop = define({ attributes: { name: 'String' } });
  const shop = await Shop.create({ name: 'North' });
  const schema = createSchema({
    attributes: { shop: ref(Shop) },
    cache: { shopName: synced('shop.name', { required: hook === 'validate' }) },
  });
  schema.pre(hook, function () {
    this.shop = shop._id;
  });
  const product = await createTestModel(schema).create({});
  expect([product.shopName, (await stored(product)).shopName]).toEqual(['North', 'North']);
});

it('follows a reference that is set back after a validation', async () => {
  const { Shop, Product } = defineShop({ now: synced('shop.name'), once: snapshot('shop.name') });
  const [a, b] = await Shop.create([{ name: 'A' }, { name: 'B' }]);
  const product = await Product.create({ shop: a._id });
  await product.set({ shop: b._id }).validate();
  await product.set({ shop: a._id }).save();
  expect(await stored(product)).toMatchObject({ now: 'A', once: 'A' });
});

it('writes nothing on saving an unchanged row whose array copy has no source', async () => {
  const { Product } = defineShop({ tags: synced('shop.tags', { type: ['String'] }) });
  const product = await Product.findById((await Product.create({})).id);
  const before = await stored(product);
  await product.save();
  expect(await stored(product)).toEqual(before);
});

it('lets two documents push to one array of references at once', async () => {
  const { Shop, Product } = defineShop({ names: synced('stockists.name', { type: ['String'] }) });
  const shops = await Shop.create([{ name: 'A' }, { name: 'B' }]);
  const product = await Product.create({});
  const copies = [await Product.findOne(), await Product.findOne()];
  copies.forEach((copy, i) => copy.stockists.push(shops[i]._id));
  await Promise.all(copies.map((copy) => copy.save()));
  expect((await stored(product)).names.sort()).toEqual(['A', 'B']);
});

it('copies the default that an older source row reads as', async () => {
  const User = define({ attributes: { tier: { type: 'String', default: 'free' } } });
  const Post = define({ attributes: { user: ref(User) }, cache: { tier: synced('user.tier') } });
  const { insertedId } = await User.collection.insertOne({ deleted: false });
  expect(await stored(await Post.create({ user: insertedId }))).toMatchObject({ tier: 'free' });
});

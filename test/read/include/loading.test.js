const mongoose = require('mongoose');
const { getTestModelName } = require('modeldef');
const { commandsOf, useDatabase } = require('../../support/database');
const { defineModels, json, ref } = require('../../support/models');

useDatabase();

const names = (docs) => docs.map((doc) => doc?.name ?? null);

describe('reverse relations', () => {
  let Shop, Product;
  const virtual = (options) => ({
    type: 'Virtual',
    ref: 'Product',
    foreignField: 'shops',
    ...options,
  });

  beforeAll(async () => {
    ({ Shop, Product } = defineModels({
      Shop: {
        attributes: {
          name: 'String',
          products: virtual(),
          first: virtual({ justOne: true }),
          size: virtual({ count: true }),
          namesakes: virtual({ localField: 'name', foreignField: 'name' }),
        },
      },
      Product: { attributes: { name: 'String', shops: [ref('Shop')] } },
    }));
    const [a, b] = await Shop.insertMany([{ name: 'a' }, { name: 'b' }, { name: 'empty' }]);
    await Product.insertMany([
      { name: 'p', shops: [a.id, a.id, b.id] },
      { name: 'a', shops: [a.id] },
      { name: 'x', shops: [a.id], deleted: true },
    ]);
  });

  it.each(['exec', 'serialize'])(
    'load as lists, single documents and counts by %s',
    async (end) => {
      const query = Shop.find()
        .sort('name')
        .include(['products.^name', 'first', 'size', 'namesakes']);
      const shops = await query[end]();
      expect(
        json(shops).map((shop) => [
          names(shop.products),
          shop.first?.name ?? null,
          shop.size,
          names(shop.namesakes),
        ]),
      ).toEqual([
        [['p', 'a'], 'p', 2, ['a']],
        [['p'], 'p', 1, []],
        [[], null, 0, []],
      ]);
    },
  );

  it('are absent until included, and a path continues through them', async () => {
    const shop = await Shop.findOne({ name: 'b' });
    expect(json(shop)).not.toHaveProperty('products');
    await shop.include('products.shops');
    expect(names(shop.products[0].shops)).toEqual(['a', 'a', 'b']);
  });
});

it('loads a refPath per row, and lets no path continue through it', async () => {
  const { Cat, Dog, Photo } = defineModels({
    Cat: { attributes: { name: 'String', secret: { type: 'String', readAccess: 'none' } } },
    Dog: { attributes: { name: 'String' } },
    Photo: {
      attributes: { pets: [{ kind: 'String', pet: { type: 'ObjectId', refPath: 'pets.kind' } }] },
    },
  });
  const [cat, dog] = [
    await Cat.create({ name: 'cat', secret: 's' }),
    await Dog.create({ name: 'dog' }),
  ];
  await Photo.create({
    pets: [cat, dog].map((pet) => ({ kind: pet.constructor.modelName, pet: pet.id })),
  });
  for (const end of ['exec', 'serialize']) {
    const { pets } = json(await Photo.findOne().include('pets.pet')[end]());
    expect(pets.map(({ pet }) => pet)).toEqual(json([cat, dog]));
  }
  await expect(Photo.find().include('pets.pet.name')).rejects.toThrow('Unknown path');
});

it('loads a plain Mongoose model, through its own transform', async () => {
  const schema = new mongoose.Schema(
    { name: String, password: String },
    { toJSON: { transform: (_doc, row) => ({ ...row, password: undefined }) } },
  );
  const Plain = mongoose.model(getTestModelName(), schema);
  const { Post } = defineModels({ Post: { attributes: { author: ref(Plain.modelName) } } });
  const author = await Plain.create({ name: 'Ann', password: 'x' });
  await Post.create({ author: author.id });
  for (const end of ['exec', 'serialize']) {
    expect(json(await Post.findOne().include('author')[end]()).author).toEqual({
      id: author.id,
      name: 'Ann',
    });
  }
});

describe('on a document', () => {
  let Shop, Product;
  beforeAll(() => {
    ({ Shop, Product } = defineModels({
      Shop: { attributes: { name: 'String' } },
      Product: { attributes: { name: 'String', shop: ref('Shop') } },
    }));
  });

  it('skips what is loaded, unless forced', async () => {
    const shop = await Shop.create({ name: 'old' });
    const product = await Product.createWithInclude({ shop: shop.id, include: 'shop' });
    await shop.set('name', 'new').save();
    expect(await commandsOf(() => product.include('shop'))).toEqual([]);
    expect((await product.include('shop', { force: true })).shop.name).toBe('new');
    expect([product.isModified(), product.populated('shop')]).toEqual([false, shop._id]);
  });

  it('loads after the next save with assignWithInclude', async () => {
    const shop = await Shop.create({ name: 'a' });
    const product = new Product().assignWithInclude({ name: 'p', shop: shop.id, include: 'shop' });
    expect(product.shop).toEqual(shop._id);
    expect((await product.save()).shop.name).toBe('a');
  });

  it('stores nothing when createWithInclude has a wrong path', async () => {
    await expect(Product.createWithInclude({ name: 'never', include: 'foo' })).rejects.toThrow(
      'Unknown path',
    );
    expect(await Product.exists({ name: 'never' })).toBeNull();
  });

  it("reads inside the query's or the document's transaction", async () => {
    await Promise.all([Shop.init(), Product.init()]);
    await mongoose.connection.transaction(async (session) => {
      const [shop] = await Shop.create([{ name: 'unseen' }], { session });
      const [product] = await Product.create([{ shop: shop.id }], { session });
      expect((await Product.findById(product.id).session(session).include('shop')).shop.name).toBe(
        'unseen',
      );
      expect((await product.include('shop')).shop.name).toBe('unseen');
    });
  });
});

it("follows a definition's default and deny lists", async () => {
  const { Account, Shop, Product } = defineModels({
    Account: { attributes: { iban: 'String' } },
    Shop: { attributes: { account: ref('Account') }, include: { deny: ['account'] } },
    Product: { attributes: { shop: ref('Shop') }, include: { default: ['shop'] } },
  });
  const account = await Account.create({ iban: 'x' });
  const shop = await Shop.create({ account: account.id });
  await Product.create({ shop: shop.id });
  const shopOf = async (input) => json(await Product.search(input)).data[0].shop;
  expect(await shopOf({})).toMatchObject({ id: shop.id });
  expect(await shopOf({ include: [] })).toBe(shop.id);
  for (const include of ['shop.account', 'shop.*', '^shop.account.iban'])
    expect((await shopOf({ include })).account).toBe(account.id);
});

it('counts a document against the limit each time that it appears', async () => {
  const { Node } = defineModels(
    { Node: { attributes: { next: [ref('Node')] } } },
    { limits: { includedDocuments: 100 } },
  );
  const nodes = Array.from({ length: 4 }, () => new Node());
  await Node.insertMany(
    nodes.map((node) =>
      node.set(
        'next',
        nodes.map(({ id }) => id),
      ),
    ),
  );
  expect(await Node.find().include('next.next')).toHaveLength(4);
  await expect(Node.find().include('next.next.next')).rejects.toThrow('limits.includedDocuments');
});

const mongoose = require('mongoose');
const { getTestModelName } = require('modeldef');
const { commandsOf, useDatabase } = require('../support/database');
const { defineModels, json, ref } = require('../support/models');

useDatabase();

const names = (docs) => docs.map((doc) => doc?.name ?? null);

describe('a deleted target', () => {
  async function setUp() {
    const { Tag, Post } = defineModels({
      Tag: { attributes: { name: 'String' } },
      Post: {
        attributes: {
          title: 'String',
          main: ref('Tag', { required: true }),
          tags: [ref('Tag')],
          links: [{ tag: ref('Tag') }],
        },
      },
    });
    const [a, gone, c] = await Tag.create(['a', 'gone', 'c'].map((name) => ({ name })));
    await Post.create({
      main: gone.id,
      tags: [a.id, gone.id, c.id],
      links: [{ tag: gone.id }, { tag: a.id }],
    });
    await gone.delete();
    const post = await Post.findOne().include(['main', 'tags', 'links.tag']);
    const restored = async () => {
      await gone.restore();
      return Post.findOne().include(['main', 'tags', 'links.tag']);
    };
    return { post, a, c, restored };
  }

  it('reads as null, or is absent from an array, before and after a save', async () => {
    const { post } = await setUp();
    for (const doc of [post, await post.set('title', 'x').save()]) {
      expect(json(doc)).toMatchObject({
        main: null,
        tags: [{ name: 'a' }, { name: 'c' }],
        links: [{ tag: null }, { tag: { name: 'a' } }],
      });
    }
  });

  it.each([
    ['a push', (post, { a }) => post.tags.push(a), ['a', 'gone', 'c', 'a']],
    ['a pull', (post, { a }) => post.tags.pull(a), ['gone', 'c']],
    ['a pop', (post) => post.tags.pop(), ['a', 'gone']],
    ['a splice', (post) => post.tags.splice(1, 1), ['a', 'gone']],
    ['a set by position', (post, { a }) => post.tags.set(1, a), ['a', 'gone', 'a']],
    ['markModified', (post) => post.markModified('tags'), ['a', 'gone', 'c']],
  ])('keeps its place in an array through %s', async (_name, change, expected) => {
    const { post, restored, ...tags } = await setUp();
    change(post, tags);
    await post.save();
    expect(names((await restored()).tags)).toEqual(expected);
  });

  it('keeps its id when the array of subdocuments around it is rewritten', async () => {
    const { post, restored } = await setUp();
    post.links.splice(1, 1);
    await post.save();
    const { main, links } = await restored();
    expect(names([main, ...links.map(({ tag }) => tag)])).toEqual(['gone', 'gone']);
  });

  it('goes when the field is assigned', async () => {
    const { post, c, restored } = await setUp();
    await post.assign({ main: c.id, tags: [c.id] }).save();
    const { main, tags } = await restored();
    expect(names([main, ...tags])).toEqual(['c', 'c']);
  });
});

describe('saving after an include', () => {
  async function setUp() {
    const { Tag, Post } = defineModels({
      Tag: { attributes: { name: 'String' } },
      Post: { attributes: { main: ref('Tag'), tags: [ref('Tag')], links: [{ tag: ref('Tag') }] } },
    });
    const [a, b] = await Tag.create([{ name: 'a' }, { name: 'b' }]);
    const post = new Post({ main: a.id, tags: [a.id, b.id], links: [{ tag: b.id }] });
    const stored = async () => json(await Post.collection.findOne());
    return { post, a, b, stored };
  }
  const PATHS = ['main', 'tags', 'links.tag'];

  it('stores the ids of a new document, never its targets', async () => {
    const { post, a, b, stored } = await setUp();
    await (await post.include(PATHS)).save();
    expect(await stored()).toMatchObject({
      main: a.id,
      tags: [a.id, b.id],
      links: [{ tag: b.id }],
    });
  });

  it('stores ids where it rewrites a field', async () => {
    const { post, a, b, stored } = await setUp();
    await (await post.save()).set('main', b.id).include(PATHS);
    post.tags.reverse();
    ['tags', 'links'].forEach((path) => post.markModified(path));
    await post.save();
    expect(await stored()).toMatchObject({
      main: b.id,
      tags: [b.id, a.id],
      links: [{ tag: b.id }],
    });
  });
});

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
      const shops = await Shop.find()
        .sort('name')
        .include(['products.^name', 'first', 'size', 'namesakes'])
        [end]();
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

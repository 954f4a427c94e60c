const mongoose = require('mongoose');
const { createSchema, createTestModel, getTestModelName, QueryError } = require('modeldef');
const { useDatabase } = require('../support/database');

useDatabase();

describe('clone', () => {
  it('is an unsaved copy with a new id, no timestamps and nothing in common', async () => {
    const Model = createTestModel({
      id: 'String',
      _note: 'String',
      secret: { type: 'String', readAccess: 'none' },
      at: 'Date',
      bytes: 'Buffer',
      profile: { tags: ['String'] },
      rows: [{ qty: 'Number' }],
      data: 'Object',
      scores: { type: 'Map', of: 'Number' },
    });
    const original = await Model.create({
      id: 'x',
      _note: 'n',
      secret: 's',
      at: 0,
      bytes: Buffer.from('a'),
      profile: { tags: ['a'] },
      rows: [{ qty: 1 }],
      data: { a: [1] },
      scores: { a: 1 },
    });
    const before = JSON.stringify(original);
    const copy = original.clone();
    expect(copy).toMatchObject({
      isNew: true,
      id: 'x',
      _note: 'n',
      secret: 's',
      createdAt: undefined,
      updatedAt: undefined,
    });
    expect(copy._id).not.toEqual(original._id);

    copy.at.setTime(1);
    copy.bytes[0] = 0;
    copy.profile.tags.push('b');
    copy.rows[0].qty = 2;
    copy.data.a.push(2);
    copy.scores.set('a', 2);
    await copy.save();
    expect(JSON.stringify(original)).toBe(before);
    expect(await Model.countDocuments()).toBe(2);
  });

  it('adds a counter to unique strings and numbers, so that each copy can be saved', async () => {
    const unique = (type, options) => ({ type, unique: true, ...options });
    const Model = createTestModel({
      email: unique('String', { validate: 'email' }),
      rank: unique('Number'),
      serial: unique('BigInt'),
      absent: unique('String'),
      profile: { handle: unique('String') },
      keys: [{ code: unique('String', { required: true }) }],
    });
    const original = await Model.create({
      email: 'ann@example.com',
      rank: 0,
      serial: 7n,
      profile: { handle: 'ann' },
      keys: [{ code: 'k' }],
    });
    const first = original.clone();
    expect(first.toObject()).toMatchObject({
      email: 'ann1@example.com',
      rank: 1,
      profile: { handle: 'ann1' },
      keys: [{ code: 'k1' }],
    });
    expect(first.absent).toBeUndefined();
    await Model.create([first, original.clone(), first.clone()]);
    expect(await Model.countDocuments()).toBe(4);
  });

  it('shares populated documents, circular ones too, and stores their ids', async () => {
    const name = getTestModelName();
    const friend = { type: 'ObjectId', ref: name };
    const User = createTestModel(name, { friend, friends: [friend], rows: [{ friend }] });
    const [ann, bob] = await User.create([{}, {}]);
    ann.set({ friend: bob, friends: [bob, ann], rows: [{ friend: bob }] });
    bob.friend = ann;

    const copy = ann.clone();
    for (const shared of [copy.friend, copy.friends[0], copy.rows[0].friend])
      expect(shared).toBe(bob);
    await copy.save();
    expect(await User.findById(copy.id).lean()).toMatchObject({
      friend: bob._id,
      friends: [bob._id, ann._id],
      rows: [{ friend: bob._id }],
    });
  });

  it('keeps the id of a deleted target, and is live itself', async () => {
    const Tag = createTestModel();
    const tag = { type: 'ObjectId', ref: Tag.modelName };
    const Post = createTestModel({ tag, tags: [tag] });
    const [gone, kept] = await Tag.create([{}, {}]);
    await Post.create({ tag: gone, tags: [gone, kept] });
    await gone.delete();
    const post = await (await Post.findOne().include(['tag', 'tags'])).delete();
    await post.clone().save();
    expect(await Post.find().lean()).toMatchObject([{ tag: gone._id, tags: [gone._id, kept._id] }]);
  });
});

describe('export', () => {
  it('has every path that is set, unconverted and unguarded', async () => {
    const Shop = createTestModel();
    const Model = createTestModel({
      name: { type: 'String', alias: 'title' },
      absent: 'String',
      secret: { type: 'String', readAccess: 'none' },
      empty: { inner: { a: 'String' } },
      shop: { type: 'ObjectId', ref: Shop.modelName },
      rows: [{ qty: 'Number' }],
    });
    const shop = new mongoose.Types.ObjectId();
    const doc = await Model.create({ name: 'a', secret: 's', shop, rows: [{ qty: 0 }] });
    expect(doc.export()).toStrictEqual({
      _id: doc._id,
      __v: 0,
      name: 'a',
      secret: 's',
      shop,
      rows: [{ _id: doc.rows[0]._id, qty: 0 }],
      deleted: false,
      createdAt: doc.createdAt,
      updatedAt: doc.updatedAt,
    });
  });
});

describe('hydrate', () => {
  it("keeps the schema's fields only, at any depth", () => {
    const Model = createTestModel({
      name: 'String',
      profile: { city: 'String' },
      rows: [{ _id: false, qty: 'Number' }],
      data: 'Object',
    });
    const id = 'a'.repeat(24);
    const doc = Model.hydrate({
      _id: id,
      name: 'a',
      score: 1,
      profile: { city: 'c', x: 1 },
      rows: [{ qty: 1, x: 1 }],
      data: { x: 1 },
    });
    expect([doc.isNew, doc.isModified(), doc.get('score')]).toEqual([false, false, undefined]);
    expect(doc.toObject()).toEqual({
      id,
      name: 'a',
      profile: { city: 'c' },
      rows: [{ qty: 1 }],
      data: { x: 1 },
    });
  });

  it("keeps a discriminator's fields", () => {
    const Event = createTestModel({ name: 'String' });
    const Click = Event.discriminator(getTestModelName(), new mongoose.Schema({ url: String }));
    expect(Event.hydrate({ __t: Click.modelName, url: 'a' }).url).toBe('a');
  });
});

describe('findByIdOrSlug', () => {
  const Shop = createTestModel({ slug: 'String', name: 'String' });

  it('finds by id or by slug, among live rows, deleted ones or both', async () => {
    const [live, gone] = await Shop.create([{ slug: 'twelve-chars' }, { slug: 'gone' }]);
    await gone.delete();
    const slugsBy = (method) =>
      Promise.all(
        [live.id, live.slug, gone.id, gone.slug].map(
          async (value) => (await Shop[method](value))?.slug,
        ),
      );
    expect(await slugsBy('findByIdOrSlug')).toEqual([live.slug, live.slug, undefined, undefined]);
    expect(await slugsBy('findByIdOrSlugDeleted')).toEqual([undefined, undefined, 'gone', 'gone']);
    expect(await slugsBy('findByIdOrSlugWithDeleted')).toEqual([
      live.slug,
      live.slug,
      'gone',
      'gone',
    ]);
  });

  it('takes a projection and options, and returns a query', async () => {
    await Shop.create({ slug: 'tea', name: 'Tea' });
    const query = Shop.findByIdOrSlug('tea', 'name -_id', { lean: true });
    expect(query).toBeInstanceOf(mongoose.Query);
    expect(await query).toEqual({ name: 'Tea' });
  });

  it.each([[{ $ne: null }], [undefined], [['tea']]])('refuses %j', (value) => {
    expect(() => Shop.findByIdOrSlug(value)).toThrow(QueryError);
    expect(() => Shop.findByIdOrSlugWithDeleted(value)).toThrow(QueryError);
  });

  it('finds nothing by slug on a model with none', async () => {
    const Plain = createTestModel();
    await Plain.create({});
    expect(await Plain.findByIdOrSlug('tea')).toBeNull();
  });
});

it('exports no empty object from inside an array element', () => {
  const Model = createTestModel({ items: [{ _id: false, qty: 'Number', size: { w: 'Number' } }] });
  const { items } = new Model({ items: [{ qty: 1, size: {} }, {}] }).export();
  expect(items).toEqual([{ qty: 1 }, {}]);
});

it('takes a document for its id in the filter of an update', async () => {
  const schema = createSchema({ attributes: { n: 'Number' } });
  const Model = createTestModel(schema.add({ parent: mongoose.Types.ObjectId }));
  const parent = await Model.create({});
  await Model.create({ parent: parent._id });
  for (const filter of [{ _id: parent }, { _id: { $in: [parent] } }, { parent }])
    expect(await Model.updateMany(filter, { $inc: { n: 1 } })).toMatchObject({ modifiedCount: 1 });
});

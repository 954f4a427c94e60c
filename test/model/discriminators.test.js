const { createSchema, getTestModelName } = require('modeldef');
const { useDatabase } = require('../support/database');
const { defineModels, failureOf, json, ref } = require('../support/models');

useDatabase();

const states = { initial: 'draft', actions: { publish: { from: ['draft'], to: 'live' } } };
const { User, Post } = defineModels(
  {
    User: { attributes: { name: 'String' } },
    Post: {
      attributes: { title: 'String', owner: ref('User'), status: { type: 'String', states } },
      cache: { ownerName: { type: 'String', path: 'owner.name', sync: true } },
      search: { fields: ['title'] },
      access: { read: 'owner', update: 'owner' },
    },
  },
  { extend: { Post: (schema) => schema.method('export', () => 'overridden') } },
);

describe('the discriminator key under Model.as', () => {
  const { Item } = defineModels(
    { Item: { attributes: { title: 'String' } } },
    { extend: { Item: (schema) => schema.set('discriminatorKey', 'kind') } },
  );
  const attributes = {
    featured: { type: 'Boolean', writeAccess: 'admin' },
    by: { type: 'String', required: true, default: { $context: 'authUser.id' } },
  };
  const Photo = Item.discriminator(getTestModelName(), createSchema({ attributes }), 'photo');
  const items = Item.as({ authUser: { id: 'ann' } });
  const upsert = { upsert: true };
  beforeEach(async () => {
    await Item.collection.deleteMany({});
    await Item.create({ title: 'base' });
  });

  test.each(['upsert', 'findOrCreate'])('%s makes the variant, by its rules', async (name) => {
    const refused = items[name]({ title: 'a' }, { kind: 'photo', featured: true });
    expect((await failureOf(refused)).field).toBe('featured');
    const photo = await items[name]({ title: 'a', kind: 'photo' });
    expect(photo).toBeInstanceOf(Photo);
    expect(photo.by).toBe('ann');
  });

  test.each(
    Object.entries({
      'a new document': () => items.build().assign({ kind: 'photo', featured: true }).save(),
      'a loaded document': async () => (await items.findOne()).set({ kind: 'photo' }).save(),
      'a found upsert': () => items.upsert({ title: 'base' }, { kind: 'photo' }),
      'an unknown value': () => items.create({ kind: 'nope' }),
      'the filter of an upsert': () => items.updateOne({ kind: 'photo' }, { title: 'a' }, upsert),
      findOneAndUpdate: () => items.findOneAndUpdate({ kind: 'photo' }, { title: 'a' }, upsert),
      $rename: () => items.updateMany({}, { $rename: { title: 'kind' } }),
      $unset: () => items.updateMany({ kind: 'photo' }, { $unset: { kind: 'photo' } }),
    }),
  )('is refused in %s', async (_name, write) => {
    expect(await failureOf(write())).toMatchObject({ name: 'PermissionsError', field: 'kind' });
    expect(await Item.distinct('kind')).toEqual([]);
  });

  test('is dropped from a $set', async () => {
    await items.updateMany({}, { kind: 'photo' });
    await items.updateOne({}, { $set: { kind: { _id: 'photo' } } });
    await items.updateOne({ title: 'new' }, { $setOnInsert: { kind: 'photo' } }, upsert);
    expect(await Item.distinct('kind')).toEqual([]);
  });
});

describe('a discriminator with a definition of its own', () => {
  const definition = { attributes: { url: 'String' }, access: { delete: 'admin' } };
  const Link = Post.discriminator(getTestModelName(), createSchema(definition));
  let ann, bob, link;
  beforeAll(async () => {
    [ann, bob] = await User.create([{ name: 'Ann' }, { name: 'Bob' }]);
    link = await Link.create({ title: 'Tea', owner: ann });
  });

  test("keeps its base's rules, beside its own", async () => {
    expect(await Link.as({ authUser: bob }).countDocuments()).toBe(0);
    const own = Link.as({ authUser: ann });
    expect(await own.countDocuments()).toBe(1);
    expect((await failureOf(own.deleteOne({ _id: link.id }))).name).toBe('PermissionsError');
  });

  test('is out of reach of its base where it has a rule of its own', async () => {
    const posts = Post.as({ authUser: ann });
    expect(await posts.countDocuments()).toBe(1);
    expect(await posts.deleteMany({})).toMatchObject({ deletedCount: 0 });
  });

  test('keeps its cached fields and keywords', async () => {
    expect(json(link).ownerName).toBe('Ann');
    await ann.set({ name: 'Anne' }).save();
    expect(json((await Link.search({ keyword: 'te' })).data)).toMatchObject([
      { ownerName: 'Anne' },
    ]);
  });

  test('builds its indexes beside those of its base', async () => {
    await expect(Link.ensureIndexes()).resolves.toBeUndefined();
  });

  test('keeps its state machine and its overrides', async () => {
    const moving = Link.updateOne({ _id: link.id }, { status: 'live' });
    expect((await failureOf(moving)).name).toBe('TransitionError');
    expect(link.export()).toBe('overridden');
  });
});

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

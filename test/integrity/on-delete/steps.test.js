const mongoose = require('mongoose');
const { createSchema, ReferenceError } = require('modeldef');
const { useConnections } = require('../../support/database');
const {
  AFTER_ANN,
  NO_INDEXES,
  define,
  liveNames,
  market,
  ref,
  roundTrip,
  seedMarket,
  snapshot,
  untimed,
} = require('./support');

const connect = useConnections();
let connection;
beforeEach(async () => (connection = await connect('standalone', NO_INDEXES)));

const live = () => liveNames(connection);
const cleaning = (...clean) => ({ onDelete: { clean } });
const ids = (list) => [...list].map(String);

it('runs every step to any depth, as its plan says', async () => {
  const models = define(connection, market());
  const { ann, bob } = await seedMarket(models);
  const nobody = await models.User.create({ name: 'nobody' });
  const before = await snapshot(connection);
  expect(await ann.planDelete()).toEqual({
    counts: {
      User: { delete: 1 },
      Image: { delete: 2 },
      Shop: { delete: 2 },
      Product: { delete: 2 },
      Team: { unset: 1, reassign: 1 },
    },
    blockers: [],
  });
  expect(await snapshot(connection)).toEqual(before);
  await roundTrip(ann, async () => {
    expect(await live()).toEqual(AFTER_ANN);
    expect(await models.Team.findOne().lean()).toMatchObject({
      lead: nobody._id,
      members: [bob._id],
    });
    expect(await ann.planDelete()).toEqual({ counts: {}, blockers: [] });
    expect(Object.keys(ann.export())).not.toContain('_deletion');
  });
});

it('changes nothing on a second deletion, and runs no step on destroy', async () => {
  const models = define(connection, market());
  const { ann, bob } = await seedMarket(models);
  const stale = await models.User.findById(ann.id);
  await ann.delete();
  await models.Shop.create({ name: 'late', owner: ann });
  const before = await snapshot(connection);
  await ann.delete();
  await stale.delete();
  expect(await snapshot(connection)).toEqual(before);
  await bob.destroy();
  expect(await live()).toContain('bobs');
});

it('follows the stored links of a partly selected document, and refuses one with no _id', async () => {
  const models = define(connection, market());
  await seedMarket(models);
  const find = (fields) => models.User.findOne({ name: 'ann' }).select(fields);
  await expect((await find('-_id')).delete()).rejects.toThrow('has no _id');
  await (await find('name')).delete();
  expect(await live()).toEqual(AFTER_ANN);
});

it('ends in a cycle', async () => {
  const { Node } = define(connection, {
    Node: {
      attributes: { next: ref('Node') },
      ...cleaning({ path: 'next' }, { ref: 'Node', path: 'next' }),
    },
  });
  const nodes = [...'abcd'].map((name) => new Node({ name }));
  await Node.insertMany(nodes.map((node, i) => node.set({ next: nodes[(i + 1) % 4]._id })));
  expect((await nodes[0].planDelete()).counts).toEqual({ Node: { delete: 4 } });
  await roundTrip(nodes[0], async () => expect(await live()).toEqual([]));
});

describe('a step with several paths', () => {
  async function messages(step) {
    const { Group, User, Message } = define(connection, {
      Group: cleaning({ ref: 'User', path: 'group' }),
      User: {
        attributes: { group: ref('Group') },
        ...cleaning({ ref: 'Message', paths: ['from', 'to'], ...step }),
      },
      Message: { attributes: { from: ref('User'), to: ref('User') } },
    });
    const group = await Group.create({});
    const [a, b, c] = await User.insertMany([{ group }, { group }, {}]);
    const pairs = { aa: [a, a], ab: [a, b], ca: [c, a], cc: [c, c] };
    await Message.insertMany(
      Object.entries(pairs).map(([name, [from, to]]) => ({ name, from, to })),
    );
    return group;
  }

  it.each([
    [{}, ['cc']],
    [{ match: 'all' }, ['ab', 'ca', 'cc']],
    [{ query: { $or: [{ name: 'ab' }, { name: 'cc' }] } }, ['aa', 'ca', 'cc']],
    [{ query: { from: { $exists: true } } }, ['cc']],
  ])('with %j leaves %j', async (step, left) => {
    await roundTrip(await messages(step), async () => expect(await live()).toEqual(left));
  });
});

it('follows refPath both ways, by the name that each row holds', async () => {
  const kind = { type: 'String', enum: ['Post', 'Photo'] };
  const { Post, Photo, Comment, Pin } = define(connection, {
    Post: cleaning({ ref: 'Comment', path: 'subject' }),
    Photo: {},
    Comment: { attributes: { kind, subject: { type: 'ObjectId', refPath: 'kind' } } },
    Pin: {
      attributes: { kind, subject: { type: 'ObjectId', refPath: 'kind' } },
      ...cleaning({ path: 'subject' }),
    },
  });
  const { _id } = await Post.create({ name: 'post' });
  await Photo.create({ _id, name: 'photo' });
  await Comment.insertMany(
    ['Post', 'Photo'].map((name) => ({ name: `on ${name}`, kind: name, subject: _id })),
  );
  const pin = await Pin.create({ kind: 'Post', subject: _id });
  await roundTrip(pin, async () => expect(await live()).toEqual(['on Photo', 'photo']));
});

it('keeps to a discriminator, and runs its own steps after those of its base', async () => {
  const { User, Item, Note, Tag } = define(connection, {
    User: cleaning(
      { ref: 'Item', path: 'owner', query: { name: 'song' } },
      { ref: 'Book', path: 'owner' },
    ),
    Item: { attributes: { owner: ref('User') }, ...cleaning({ ref: 'Note', path: 'item' }) },
    Note: { attributes: { item: ref('Item') } },
    Tag: {},
  });
  const Book = Item.discriminator('Book', new mongoose.Schema({}));
  const Song = Item.discriminator(
    'Song',
    createSchema({ attributes: { tag: ref('Tag') }, ...cleaning({ path: 'tag' }) }),
  );
  const owner = await User.create({});
  await Item.create({ name: 'item', owner });
  const book = await Book.create({ name: 'book', owner });
  const song = await Song.create({ name: 'song', owner, tag: await Tag.create({ name: 'tag' }) });
  await Note.insertMany([book, song].map((item) => ({ name: 'note', item })));
  await roundTrip(owner, async () => expect(await live()).toEqual(['item']));
});

describe.each([
  ['by sets', undefined],
  ['through save hooks', (schema) => schema.pre('save', () => {})],
])('unset, %s,', (_, extend) => {
  async function teams() {
    const paths = ['lead', 'office.host', 'members', 'seats.user', 'seats.guests'];
    const { User, Team } = define(connection, {
      User: cleaning({ ref: 'Team', paths, action: 'unset' }),
      Team: {
        extend,
        attributes: {
          lead: ref('User'),
          office: { host: ref('User') },
          members: [ref('User')],
          seats: [{ row: 'Number', user: ref('User'), guests: [ref('User')] }],
        },
      },
    });
    const [a, b, c] = await User.insertMany([{}, {}, {}]);
    const seats = [
      { row: 1, user: b, guests: [a, b] },
      { row: 2, user: a },
    ];
    await Team.create({ lead: a, office: { host: a }, members: [b, a, c, a], seats });
    return { Team, a, b, c, stored: () => Team.findOne().lean() };
  }

  it('drops links of every shape, which a restore puts back in their places', async () => {
    const { a, b, c, stored } = await teams();
    await roundTrip(a, async () => {
      const team = await stored();
      expect(JSON.stringify(team)).not.toContain(a.id);
      expect(ids(team.members)).toEqual([b.id, c.id]);
      expect(team.seats).toMatchObject([{ row: 1, user: b._id, guests: [b._id] }, { row: 2 }]);
    });
  });

  it('leaves the links that have changed since, and finds elements that have moved', async () => {
    const { Team, a, b, c, stored } = await teams();
    await a.delete();
    await Team.updateOne(
      {},
      { lead: b, $pull: { seats: { row: 1 }, members: b._id }, $unset: { office: 1 } },
    );
    await a.restore();
    const team = await stored();
    expect(team).toMatchObject({
      lead: b._id,
      office: { host: a._id },
      seats: [{ row: 2, user: a._id }],
    });
    expect(ids(team.members)).toEqual([c.id, a.id, a.id]);
  });
});

it('unsets a link in a plain Mongoose model', async () => {
  const { User } = define(connection, {
    User: cleaning({ ref: 'Log', path: 'user', action: 'unset' }),
  });
  const Log = connection.model('Log', new mongoose.Schema({ user: ref('User') }));
  const user = await User.create({});
  await Log.create({ user });
  await roundTrip(user, async () => expect(await Log.countDocuments({ user })).toBe(0));
});

it('loses no change that another writer makes to an array while it is edited', async () => {
  let intrude = async () => {};
  const { User, Team } = define(connection, {
    User: cleaning({ ref: 'Team', path: 'members', action: 'unset' }),
    Team: {
      attributes: { members: [ref('User')] },
      extend: (schema) => schema.pre('save', () => intrude()),
    },
  });
  const [a, b] = await User.insertMany([{}, {}]);
  await Team.create({ members: [a] });
  intrude = () => Team.updateOne({}, { $addToSet: { members: b._id } });
  await a.delete();
  expect(ids((await Team.findOne().lean()).members)).toEqual([b.id]);
});

describe('reassign', () => {
  async function blog() {
    const to = { slug: 'other' };
    const { Category, Post } = define(connection, {
      Category: {
        attributes: { slug: 'String' },
        ...cleaning({ ref: 'Post', paths: ['category', 'tags'], action: 'reassign', to }),
      },
      Post: { attributes: { category: ref('Category'), tags: [ref('Category')] } },
    });
    const [a, b] = await Category.insertMany([{ slug: 'a' }, { slug: 'b' }]);
    await Post.insertMany([
      { name: 'one', category: a, tags: [a, b] },
      { name: 'two', category: a },
    ]);
    const slugs = async (name) => {
      const post = await Post.findOne({ name }).populate('category tags');
      return [post.category, ...post.tags].map(({ slug }) => slug);
    };
    return { Category, Post, a, b, slugs };
  }

  it('creates its target once, and puts it in an array once', async () => {
    const { Category, a, b, slugs } = await blog();
    await a.delete();
    await b.delete();
    expect(await Category.distinct('slug')).toEqual(['other']);
    expect(await slugs('one')).toEqual(['other', 'other']);
    await a.restore();
    await b.restore();
    expect(await slugs('one')).toEqual(['a', 'a', 'b']);
  });

  it('gives back only the links that have not changed since', async () => {
    const { Post, a, b, slugs } = await blog();
    await a.delete();
    await Post.updateOne({ name: 'one' }, { category: b, tags: [b] });
    await a.restore();
    expect([await slugs('one'), await slugs('two')]).toEqual([['b', 'b'], ['a']]);
  });

  it('refuses to delete its target', async () => {
    const { Category } = await blog();
    const error = await (
      await Category.create({ slug: 'other' })
    )
      .delete()
      .catch((thrown) => thrown);
    expect(error).toBeInstanceOf(ReferenceError);
    expect(error.details[0].message).toMatch(/"category" of Post is reassigned to Category/);
    expect(await Category.countDocuments()).toBe(3);
  });
});

describe('queries', () => {
  it('delete one row only, even when asked not to wait for an answer', async () => {
    const models = define(connection, market());
    await seedMarket(models);
    await models.Shop.deleteOne({}, { cascade: true, writeConcern: { w: 0 } });
    expect(await models.Shop.countDocuments()).toBe(2);
  });

  it.each(['deleteOne', 'deleteMany', 'findOneAndDelete'])(
    '%s cascades only when asked',
    async (name) => {
      const models = define(connection, market());
      await seedMarket(models);
      const all = await live();
      await models.User[name]({ name: 'ann' });
      expect(await live()).toEqual(all.filter((other) => other !== 'ann'));
      await models.User.restoreOne({ name: 'ann' });

      const result = await models.User[name]({ name: 'ann' }, { cascade: true });
      expect(result).toMatchObject(
        name.startsWith('find') ? { name: 'ann', deleted: false } : { deletedCount: 1 },
      );
      expect(await live()).toEqual(AFTER_ANN);
      const restored = await models.User.restoreOne({ name: 'ann' }, { cascade: true });
      expect(restored).toEqual({ acknowledged: true, restoredCount: 1 });
      expect(await live()).toEqual([...all, 'nobody'].sort());
    },
  );

  it('cascade with "queries": true, and each of many rows can be restored alone', async () => {
    const models = define(connection, market({ User: { onDelete: { queries: true } } }));
    const { ann, team } = await seedMarket(models);
    await models.User.create({ name: 'nobody' });
    const before = await snapshot(connection);
    expect(await models.User.findOneAndDelete({ name: 'none' })).toBeNull();
    await expect(models.User.deleteMany()).rejects.toThrow('Refusing to delete User.');
    const both = { name: { $in: ['ann', 'bob'] } };
    expect(await models.User.deleteMany(both)).toEqual({ acknowledged: true, deletedCount: 2 });
    expect(await live()).toEqual(['nobody', 'team']);

    await models.User.restoreOne({ name: 'ann' });
    expect(await live()).toEqual(
      ['ann', 'avatar', 'cups', 'green', 'logo', 'mug', 'nobody', 'photo', 'teas', 'team'].sort(),
    );
    expect(await models.Team.findById(team.id).lean()).toMatchObject({
      lead: ann._id,
      members: [ann._id],
    });
    await models.User.restoreMany(both);
    const [now, then] = [await snapshot(connection), before].map(untimed);
    expect(ids(now.teams[0].members).sort()).toEqual(ids(then.teams[0].members));
    expect({ ...now, teams: [] }).toEqual({ ...then, teams: [] });

    await models.User.deleteOne({ name: 'bob' }, { cascade: false });
    expect(await live()).toContain('bobs');
  });
});

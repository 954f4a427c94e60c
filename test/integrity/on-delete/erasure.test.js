const { ReferenceError, resumeDeletes } = require('modeldef');
const { commandsOf, useConnections } = require('../../support/database');
const { NO_INDEXES, define, liveNames, market, ref, seedMarket, snapshot } = require('./support');

const connect = useConnections();
const EMAIL = 'ann@example.com';
const copy = (path, sync = true, type = 'String') => ({ type, path, sync });

/** The names of the collections that hold the text anywhere. */
async function holdersOf(connection, text) {
  const holds = ([, rows]) => JSON.stringify(rows).includes(text);
  return Object.entries(await snapshot(connection))
    .filter(holds)
    .map(([name]) => name)
    .sort();
}

async function allNames(connection) {
  return Object.values(await snapshot(connection))
    .flat()
    .flatMap(({ name }) => name ?? [])
    .sort();
}

describe('once a row is destroyed', () => {
  const DEFINITIONS = {
    User: {
      attributes: { email: 'String' },
      onDelete: {
        clean: [
          { ref: 'Post', path: 'author', action: 'unset' },
          { ref: 'Shop', path: 'owner', action: 'unset' },
        ],
      },
    },
    Post: {
      attributes: { author: ref('User') },
      cache: { signature: copy('author.email', false) },
    },
    Shop: {
      attributes: { owner: ref('User') },
      cache: { contact: copy('owner.email') },
      search: { mode: 'prefix', fields: ['contact'] },
    },
    Product: {
      attributes: { shop: ref('Shop'), fans: [ref('User')] },
      cache: {
        direct: copy('shop.owner.email'),
        relayed: copy('shop.contact'),
        fanEmails: copy('fans.email', true, ['String']),
      },
    },
  };

  it.each([
    ['destroy()', (ann) => ann.destroy()],
    ['destroy({ cascade })', (ann) => ann.destroy({ cascade: true })],
    ['destroyMany', (_, User) => User.destroyMany({ name: 'ann' })],
  ])('by %s, no collection holds its values, in deleted rows or in the log', async (_, destroy) => {
    const connection = await connect('standalone', NO_INDEXES);
    const { User, Post, Shop, Product } = define(connection, DEFINITIONS);
    const [ann, bob] = await User.create([
      { name: 'ann', email: EMAIL },
      { email: 'bob@other.org' },
    ]);
    const [open, closed, bobs] = await Shop.create([
      { owner: ann },
      { owner: ann },
      { owner: bob },
    ]);
    await Product.create([{ shop: open, fans: [ann, bob] }, { shop: closed }, { shop: bobs }]);
    await Post.create({ author: ann });
    await Product.deleteMany({});
    await Shop.deleteMany({ _id: [closed.id, bobs.id] });
    await ann.delete();
    expect(await holdersOf(connection, EMAIL)).toEqual([
      'modeldef_changes',
      'products',
      'shops',
      'users',
    ]);

    await destroy(ann, User);
    expect(await holdersOf(connection, 'example')).toEqual([]);
    expect((await snapshot(connection)).modeldef_changes).toBeUndefined();
    const kept = await Product.findOneDeleted({ shop: bobs });
    expect([kept.direct, kept.relayed]).toEqual([bob.email, bob.email]);
  });

  it('its snapshots leave a log that other rows still need', async () => {
    const connection = await connect('standalone', NO_INDEXES);
    const { User, Post } = define(connection, DEFINITIONS);
    const [ann, bob] = await User.create([{ email: EMAIL }, { email: 'bob@other.org' }]);
    await Post.create([{ author: ann }, { author: bob }]);
    await User.deleteMany({}, { cascade: true });
    await ann.destroy();
    expect(await holdersOf(connection, EMAIL)).toEqual([]);
    await bob.restore();
    expect(await Post.distinct('signature')).toEqual([bob.email]);
  });

  it('a deferred deletion that goes on from it leaves none of its values', async () => {
    const connection = await connect('standalone', NO_INDEXES);
    const { User, Post } = define(connection, DEFINITIONS);
    const ann = await User.create({ email: EMAIL });
    await Post.create({ author: ann });
    await (await ann.delete({ defer: true })).destroy();
    await resumeDeletes(connection);
    expect(Object.keys(await snapshot(connection))).toEqual(['posts']);
    expect(await holdersOf(connection, EMAIL)).toEqual([]);
  });

  it("a deletion's log goes with its last row, and no sooner", async () => {
    const connection = await connect('standalone', NO_INDEXES);
    const { Shop, Product } = define(connection, market());
    const shop = await Shop.create({});
    const products = await Product.create([{ shop }, { shop }]);
    await shop.delete();
    const hasLog = [];
    for (const doc of [products[0], shop, products[1]]) {
      await doc.destroy();
      hasLog.push('modeldef_changes' in (await snapshot(connection)));
    }
    expect(hasLog).toEqual([true, true, false]);
  });
});

describe('destroy with cascade', () => {
  const LEFT = ['bob', 'bobs', 'logo', 'nobody', 'pen', 'team'];

  it.each([
    ['a live document', (ann) => ann.destroy({ cascade: true })],
    ['a deleted document', async (ann) => (await ann.delete()).destroy({ cascade: true })],
    [
      'a deferred deletion',
      async (ann) => (await ann.delete({ defer: true })).destroy({ cascade: true }),
    ],
    ['destroyOne', (_, User) => User.destroyOne({ name: 'ann' }, { cascade: true })],
    ['destroyMany', (_, User) => User.destroyMany({ name: 'ann' }, { cascade: true })],
  ])(
    'of %s removes all that its deletion took, and what was deleted under it before',
    async (_, destroy) => {
      const connection = await connect('standalone', NO_INDEXES);
      const models = define(connection, market());
      const { ann } = await seedMarket(models);
      expect(await destroy(ann, models.User)).toEqual({ acknowledged: true, destroyedCount: 1 });
      expect([await allNames(connection), await liveNames(connection)]).toEqual([LEFT, LEFT]);
      expect(Object.keys(await snapshot(connection)).join()).not.toContain('modeldef');
    },
  );

  it('leaves a row that was restored, with the target that it shares, and takes those whose way has been destroyed', async () => {
    const connection = await connect('standalone', NO_INDEXES);
    const models = define(connection, market());
    const { ann, green } = await seedMarket(models);
    await ann.delete();
    await models.Product.restoreOne({ _id: green.id });
    await models.Shop.destroyOne({ name: 'cups' });
    await ann.destroy({ cascade: true });
    expect(await allNames(connection)).toEqual([...LEFT, 'green', 'photo'].sort());
  });

  it('is refused where the deletion is, and then destroys nothing', async () => {
    const connection = await connect('standalone', NO_INDEXES);
    const Order = { attributes: { shop: ref('Shop') } };
    const models = define(
      connection,
      market({ Order, Shop: { onDelete: { errorOnReferenced: true } } }),
    );
    const { ann, bob, teas } = await seedMarket(models);
    await models.Order.create({ shop: teas });
    await bob.delete();
    const before = await snapshot(connection);
    await expect(ann.destroy({ cascade: true })).rejects.toThrow(ReferenceError);
    const both = { name: ['ann', 'bob'] };
    await expect(models.User.destroyMany(both, { cascade: true })).rejects.toThrow(ReferenceError);
    expect(await snapshot(connection)).toEqual(before);
  });

  it('commits and aborts with a transaction, and works by sets', async () => {
    const connection = await connect('replica set', NO_INDEXES);
    const models = define(connection, market());
    const { ann, teas } = await seedMarket(models);
    await models.Product.collection.insertMany(
      Array.from({ length: 500 }, () => ({ shop: teas._id, deleted: false })),
    );
    await ann.delete();
    const before = await snapshot(connection);
    const destroy = (session) =>
      models.User.destroyOne({ name: 'ann' }, { cascade: true, session });
    const aborted = connection.transaction((session) =>
      destroy(session).then(() => Promise.reject(new Error('Abort.'))),
    );
    await expect(aborted).rejects.toThrow('Abort.');
    expect(await snapshot(connection)).toEqual(before);
    expect(
      (await commandsOf(() => connection.transaction(destroy), connection)).length,
    ).toBeLessThan(80);
    expect(await allNames(connection)).toEqual(LEFT);
  });
});

const path = require('node:path');
const { DefinitionError, loadModelDir, purgeDeleted } = require('modeldef');
const { modeldef, node, uriOf, useProjects } = require('../../adapters/cli/support');
const { useConnections } = require('../../support/database');
const { NO_INDEXES, define, ref, snapshot } = require('./support');

const connect = useConnections();
const project = useProjects();
const DAY = 24 * 60 * 60 * 1000;

const FILES = {
  'defs/shop.json': {
    retention: '30d',
    attributes: { name: 'String' },
    onDelete: { clean: [{ ref: 'Product', path: 'shop' }] },
  },
  'defs/product.json': {
    attributes: { name: 'String', shop: ref('Shop') },
    onDelete: { clean: [{ ref: 'Review', path: 'product' }] },
  },
  'defs/review.json': { attributes: { name: 'String', product: ref('Product') } },
  'die.js': `
    const { loadModelDir, purgeDeleted } = require('modeldef');
    const connection = require('mongoose').createConnection(process.argv[2], { autoIndex: false });
    loadModelDir('defs', { connection });
    purgeDeleted(connection, { onProgress: () => process.kill(process.pid, 'SIGKILL') });`,
};

/** Shops that were deleted so many days ago, each with a product, a review and a product that went before. */
async function setUp(...ages) {
  const connection = await connect('standalone', NO_INDEXES);
  const dir = project(FILES);
  const { Shop, Product, Review } = loadModelDir(path.join(dir, 'defs'), { connection });
  const shops = [];
  for (const age of ages) {
    const name = `${age}`;
    const shop = await Shop.create({ name });
    const [product, retired] = await Product.create([
      { name, shop },
      { name, shop },
    ]);
    await Review.create({ name, product });
    await retired.delete();
    shops.push(await shop.delete());
    for (const { collection } of [Shop, Product, Review])
      await collection.updateMany(
        { name },
        { $set: { deletedAt: new Date(Date.now() - age * DAY) } },
      );
  }
  const names = async () =>
    Object.values(await snapshot(connection))
      .flat()
      .flatMap(({ name }) => name ?? [])
      .sort()
      .join();
  return { connection, dir, shops, names, Shop, Product };
}

it('destroys what is past its retention, with its cascade, as a dry run has counted it', async () => {
  const { connection, shops, names, Product } = await setUp(29, 31, 400);
  await Product.create({ name: 'kept', deleted: true, deletedAt: new Date(0) });
  const before = await snapshot(connection);
  const counts = { Shop: 2, Product: 4, Review: 2 };
  expect(await purgeDeleted(connection, { dryRun: true })).toEqual(counts);
  expect(await snapshot(connection)).toEqual(before);

  const onProgress = jest.fn();
  expect(await purgeDeleted(connection, { onProgress })).toEqual(counts);
  expect(onProgress).toHaveBeenLastCalledWith({ model: 'Shop', done: 2, total: 2, counts });
  expect([await names(), await purgeDeleted(connection)]).toEqual(['29,29,29,29,kept', {}]);
  await shops[0].restore();
  await Product.restoreMany({}, { cascade: true });
  expect(Object.keys(await snapshot(connection)).join()).not.toContain('modeldef');
});

it.each([
  ['restored', (shop) => shop.restore()],
  ['restored and deleted again', async (shop) => (await shop.restore()).delete()],
])('never destroys a row that is %s after it was found', async (_, change) => {
  const { connection, shops, names, Shop } = await setUp(40, 50);
  const { deleteMany } = Shop.collection;
  jest.spyOn(Shop.collection, 'deleteMany').mockImplementationOnce(async function (...args) {
    await change(shops[0]);
    return deleteMany.apply(this, args);
  });
  expect(await purgeDeleted(connection)).toEqual({ Shop: 1, Product: 2, Review: 1 });
  expect(await names()).toBe('40,40,40,40');
});

it('stops at a signal or at a failure of onProgress, with no cascade half done', async () => {
  const { connection, names } = await setUp(40);
  await expect(
    purgeDeleted(connection, { signal: AbortSignal.abort(new Error('Stop.')) }),
  ).rejects.toThrow('Stop.');
  await expect(purgeDeleted(connection, { dryrun: true })).rejects.toThrow(
    'Unknown option "dryrun"',
  );
  expect(await names()).toBe('40,40,40,40');
  const onProgress = () => Promise.reject(new Error('Full.'));
  await expect(purgeDeleted(connection, { onProgress })).rejects.toThrow('Full.');
  expect(await snapshot(connection)).toEqual({});
});

it('goes on after a kill, and the command shows before it destroys', async () => {
  const { connection, dir, names, Product } = await setUp(10, 40);
  const run = (...args) => modeldef(dir, [...args, 'defs'], { MONGODB_URI: uriOf(connection) });
  const { code, stdout } = await run('purge');
  expect([code, stdout]).toEqual([0, expect.stringMatching(/^Shop: 1 row\n[^]*4 rows would go/)]);

  await node(['die.js', uriOf(connection)], { cwd: dir });
  expect((await snapshot(connection)).modeldef_operations).toMatchObject([{ kind: 'destroy' }]);
  expect((await run('purge', '--apply', '--format', 'json')).json()).toMatchObject({
    applied: true,
  });
  expect(await names()).toBe('10,10,10,10');
  expect((await snapshot(connection)).modeldef_operations).toBeUndefined();

  const product = await (await Product.findOneDeleted()).restore();
  expect((await run('audit', '--format', 'json')).json().findings).toMatchObject([
    { kind: 'orphan', model: 'Product', path: 'shop', count: 1, ids: [product.id] },
  ]);
});

it('check finds what a deletion would make invalid', async () => {
  const dir = project({
    'defs/shop.json': {
      attributes: { name: 'String' },
      onDelete: { clean: [{ ref: 'Product', path: 'shop', action: 'unset' }] },
    },
    'defs/product.json': {
      attributes: { shop: { ...ref('Shop'), required: true } },
      cache: { shopName: { type: 'String', path: 'shop.name', sync: true, required: true } },
    },
  });
  const { stdout } = await modeldef(dir, ['check', 'defs']);
  expect(stdout).toMatch(/"shop" of Product is required/);
  expect(stdout).toMatch(/synced field "shopName" is required/);
});

it.each([
  { retention: '30' },
  { retention: 30 },
  { retention: '1 month' },
  { retention: '1d', softDelete: false },
])('refuses %j', async (definition) => {
  const connection = await connect('standalone', NO_INDEXES);
  expect(() => define(connection, { Shop: definition })).toThrow(DefinitionError);
});

it.each(['first', 'last'])(
  'spares a shared target, with what stands under it, when the holder that was deleted %s goes',
  async (order) => {
    const connection = await connect('standalone', NO_INDEXES);
    const holder = {
      attributes: { image: ref('Image') },
      onDelete: { clean: [{ path: 'image', orphansOnly: true }] },
    };
    const { Post, Draft, Image, Thumb } = define(connection, {
      Post: { ...holder, retention: '30d' },
      Draft: holder,
      Image: { onDelete: { clean: [{ ref: 'Thumb', path: 'image' }] } },
      Thumb: { attributes: { image: ref('Image') } },
    });
    const [image, own] = await Image.create([{}, {}]);
    await (await Thumb.create({ image })).delete();
    const [post, draft] = [await Post.create({ image }), await Draft.create({ image })];
    for (const doc of order === 'first' ? [post, draft] : [draft, post]) await doc.delete();
    await (await Post.create({ image: own })).delete();
    await Post.collection.updateMany({}, { $set: { deletedAt: new Date(0) } });

    expect(await purgeDeleted(connection, { dryRun: true })).toEqual({ Post: 2, Image: 1 });
    expect(await purgeDeleted(connection)).toEqual({ Post: 2, Image: 1 });
    expect(await Image.existsDeleted({ _id: image.id })).toBeTruthy();
    await draft.destroy({ cascade: true });
    expect(await snapshot(connection)).toEqual({});
  },
);

describe('a deleted row whose parent goes for good', () => {
  async function blog(settings) {
    const models = define(await connect('standalone', NO_INDEXES), {
      Team: { onDelete: { clean: ['Topic', 'Post'].map((name) => ({ ref: name, path: 'team' })) } },
      Topic: {
        ...settings,
        attributes: { team: ref('Team') },
        onDelete: {
          clean: [
            {
              ref: 'Post',
              path: 'topic',
              action: 'reassign',
              to: { name: 'none', team: { $field: 'team' } },
            },
            { ref: 'Post', path: 'tags', action: 'unset' },
          ],
        },
      },
      Post: { attributes: { team: ref('Team'), topic: ref('Topic'), tags: [ref('Topic')] } },
    });
    const team = await models.Team.create({});
    const topic = await models.Topic.create({ team: team.id });
    const post = await models.Post.create({ team: team.id, topic: topic.id, tags: [topic.id] });
    await post.delete();
    return { ...models, team, topic, post };
  }

  it.each([
    ['by a destruction', {}, (topic) => topic.destroy({ cascade: true })],
    ['without soft delete', { softDelete: false }, (topic) => topic.delete()],
  ])('%s comes back with the steps that it missed', async (_, settings, remove) => {
    const { Post, team, topic, post } = await blog(settings);
    await remove(topic);
    await post.restore();
    expect((await Post.findOne().include('topic')).toObject()).toMatchObject({
      topic: { name: 'none', team: team._id },
      tags: [],
    });
  });

  it('gets no fallback if it goes too', async () => {
    const { team } = await blog();
    await team.destroy({ cascade: true });
    expect(await snapshot(team.db)).toEqual({});
  });
});

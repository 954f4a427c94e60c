const { Types } = require('mongoose');
const { commandsOf, useConnections } = require('../../support/database');
const { NO_INDEXES, define, market, ref } = require('./support');

const connect = useConnections();

async function insert(model, count, fields) {
  const row = (_, index) => ({ _id: new Types.ObjectId(), deleted: false, ...fields(index) });
  const rows = Array.from({ length: count }, row);
  await model.collection.insertMany(rows);
  return rows.map(({ _id }) => _id);
}

async function marketOf(connection, size, additions) {
  const models = define(connection, market(additions));
  await Promise.all(Object.values(models).map((model) => model.init()));
  const [ann] = await models.User.create([{ name: 'ann' }, { name: 'nobody' }]);
  const shops = await insert(models.Shop, size / 10, () => ({ owner: ann._id }));
  const images = await insert(models.Image, size, () => ({}));
  await insert(models.Product, size, (i) => ({
    shop: shops[i % shops.length],
    images: [images[i]],
  }));
  await insert(models.Team, size / 2, () => ({ lead: ann._id, members: [ann._id] }));
  return { ...models, ann };
}

it('deletes and restores 2,000 rows of one model in a few commands', async () => {
  const connection = await connect('standalone');
  const { Shop, Product } = define(connection, {
    Shop: market().Shop,
    Product: { attributes: { shop: ref('Shop') } },
  });
  const shop = await Shop.create({});
  await insert(Product, 2000, () => ({ shop: shop._id }));
  expect((await commandsOf(() => shop.delete(), connection)).length).toBeLessThan(15);
  expect(await Product.countDocuments()).toBe(0);
  expect((await commandsOf(() => shop.restore(), connection)).length).toBeLessThan(30);
  expect(await Product.countDocuments()).toBe(2000);
});

it('cascades over three levels of 2,000 rows in under 40 commands, and scans no collection', async () => {
  const connection = await connect('standalone');
  const { ann, Image, Team } = await marketOf(connection, 2000, {
    Shop: { onDelete: { errorOnReferenced: true } },
  });
  await connection.db.command({ profile: 2 });
  const commands = await commandsOf(() => ann.delete(), connection);
  await ann.restore();
  await connection.db.command({ profile: 0 });

  // Heartbeats go by time, not by rows.
  const work = commands.filter(({ command }) => command.update !== 'modeldef_operations');
  expect(work.length).toBeLessThan(38);
  expect([await Image.countDocuments(), await Team.countDocuments({ lead: ann })]).toEqual([
    2000, 1000,
  ]);
  const plans = await connection.db
    .collection('system.profile')
    .distinct('planSummary', { ns: { $not: /users$/ } });
  expect(plans.join()).toContain('IXSCAN');
  expect(plans).not.toContain('COLLSCAN');
});

it('restores many separate deletions by sets', async () => {
  const connection = await connect('standalone');
  const { Shop, Product } = await marketOf(connection, 300);
  for (const shop of await Shop.find()) await shop.delete();
  const commands = await commandsOf(() => Shop.restoreMany({}, { cascade: true }), connection);
  expect(commands.length).toBeLessThan(30);
  expect(await Product.countDocuments()).toBe(300);
});

it('does not unset the cached copies in rows that it is about to delete', async () => {
  const connection = await connect('standalone', NO_INDEXES);
  const cache = { shopName: { type: 'String', path: 'shop.name', sync: true } };
  const follower = { attributes: { shop: ref('Shop') }, cache };
  const { Shop, Product, Order } = define(connection, {
    Shop: market().Shop,
    Product: follower,
    Order: follower,
  });
  const shop = await Shop.create({ name: 'teas' });
  await Promise.all([Product.create({ shop }), Order.create({ shop })]);
  await shop.delete();
  expect((await Product.findOneDeleted()).shopName).toBe('teas');
  expect((await Order.findOne()).shopName).toBeUndefined();
});

it('counts each row of a plan once, when there are more than it keeps in memory', async () => {
  const connection = await connect('standalone', NO_INDEXES);
  const clean = ['from', 'to'].map((path) => ({ ref: 'Message', path }));
  const { User, Message } = define(connection, {
    User: { onDelete: { clean } },
    Message: { attributes: { from: ref('User'), to: ref('User') } },
  });
  const user = await User.create({});
  await insert(Message, 52_000, (i) => ({ from: user._id, ...(i > 49_000 && { to: user._id }) }));
  expect((await user.planDelete()).counts.Message).toEqual({ delete: 52_000 });
  expect(await connection.db.collection('modeldef_scratch').indexes()).toHaveLength(2);
  expect(await connection.db.collection('modeldef_scratch').countDocuments()).toBe(0);
});

// Drives the example shop, and reads in the server's profiler how each query was run.
const { resumeDeletes } = require('modeldef');
const { useConnections } = require('../../support/database');
const { openShop } = require('../../example/support');
const { readsEveryRow } = require('../../support/explain');

const connect = useConnections();

/** The filter of a profiled read or write; for an aggregation, that of its first stage. */
const filterOf = ({ filter, q, query, pipeline }) => filter ?? q ?? query ?? pipeline?.[0].$match;
const hasConditions = ({ $and = [], ...others }) =>
  Object.keys(others).some((key) => key !== 'deleted') || $and.some(hasConditions);

/** A write under a lease fails once its deadline has passed, and so would its replay. */
function withoutDeadline({ $expr, $and, ...others }) {
  const isDeadline = JSON.stringify($expr ?? null).includes('$$NOW');
  return {
    ...others,
    ...($expr && !isDeadline && { $expr }),
    ...($and && { $and: $and.map(withoutDeadline) }),
  };
}

/** The profiler shows a walk over the index on `deleted` as an index scan, so ask for the bounds. */
async function hasNoBoundedPlan(collection, filter) {
  const { winningPlan, rejectedPlans } = (await collection.find(filter).explain('queryPlanner'))
    .queryPlanner;
  return [winningPlan, ...rejectedPlans].every(readsEveryRow);
}

/** Resolves to the number of queries that `action` sent, and to those that read every row. */
async function profile(connection, action) {
  const { db } = connection;
  await Promise.all(Object.values(connection.models).map((model) => model.init()));
  await db.createCollection('system.profile', { capped: true, size: 32 * 2 ** 20 });
  await db.command({ profile: 2 });
  await action();
  await db.command({ profile: 0 });
  const entries = await db
    .collection('system.profile')
    .find({ planSummary: { $exists: true } })
    .toArray();
  await db.dropCollection('system.profile');

  const scans = [];
  for (const { ns, command, planSummary } of entries) {
    const filter = filterOf(command) ?? {};
    const collection = db.collection(ns.slice(ns.indexOf('.') + 1));
    const isScan = hasConditions(filter)
      ? await hasNoBoundedPlan(collection, withoutDeadline(filter))
      : planSummary === 'COLLSCAN';
    if (isScan) scans.push(`${collection.collectionName} ${JSON.stringify(filter)}`);
  }
  return { count: entries.length, scans };
}

async function read({ Category, Order, Product, Review, Shop, User }) {
  const shop = await Shop.findOne().include([
    'owner',
    'products.reviews.user',
    'products.reviewCount',
  ]);
  const owner = shop.owner;
  for (const Model of [Category, Order, Product, Review, Shop, User]) {
    const { meta } = await Model.search({ cursor: '', limit: 1 });
    await Model.search({ cursor: meta.next, limit: 1, withTotal: false });
  }
  await Product.search({ shop: shop.id, include: ['shop.owner', 'categories'] });
  await Product.search({ ids: shop.products.map(({ id }) => id) });
  await Product.search({ 'shop.slug': shop.slug, sort: { field: 'shop.name' } });
  await Review.search({ 'product.shop.owner.email': owner.email });
  await Shop.search({ 'products.sku': shop.products[0].sku });
  await Order.search({ 'items.product': shop.products[0].id });
  await Product.summarize({
    shop: shop.id,
    groupBy: 'shop.name',
    facts: { top: { max: 'price' } },
  });
  const [buyer] = (await Order.find()).map(({ user }) => user);
  const caller = { authUser: await User.findById(buyer) };
  await Order.as(caller).search({ include: 'items.product.shop' }).serialize();
  await Order.as(caller).summarize({ groupBy: 'status', facts: { spent: { sum: 'total' } } });
  await Review.as(caller).updateMany({}, { text: 'Changed my mind.' });
  for (const suffix of ['', 'Deleted', 'WithDeleted'])
    await Shop[`findByIdOrSlug${suffix}`](shop.slug);
}

async function write({ Category, Product, Review, Shop, User }, connection) {
  const fields = {
    firstName: 'Ada',
    lastName: 'Lane',
    email: 'ada@example.com',
    phone: '+15551234567',
  };
  await User.getCreateValidation().validate(fields, { scopes: ['admin'] });
  const owner = await User.findOrCreate({ email: fields.email }, fields);
  const shop = await Shop.upsert({ slug: 'ada' }, { slug: 'ada', name: 'Ada', owner });
  const category = await Category.create({ name: 'New', slug: 'new' });
  const product = await Product.create({
    name: 'Pot',
    sku: 'POT-9',
    price: 1,
    shop,
    owner,
    categories: [category],
  });
  await Review.insertMany([{ product, user: owner, rating: 5 }]);

  await shop.set('name', 'Ada & Co').save();
  await Shop.updateOne({ slug: 'ada' }, { name: 'Ada Ltd' });
  for (const doc of [category, product, shop]) {
    await doc.planDelete();
    await (await doc.delete()).restore();
  }
  await Product.deleteMany({ shop }, { cascade: true });
  await Product.restoreMany({ shop }, { cascade: true });
  await shop.delete({ defer: true });
  await resumeDeletes(connection);
  await product.destroy();
}

it('sends no query that reads every row, substring keywords aside', async () => {
  const connection = await connect('standalone');
  const shop = await openShop(connection);
  const driven = await profile(connection, async () => {
    await read(shop);
    await write(shop, connection);
    await shop.guest.get('/products?limit=2&include=shop').expect(200);
  });
  expect(driven.scans).toEqual([]);
  expect(driven.count).toBeGreaterThan(80);

  const control = await profile(connection, () => shop.Review.search({ keyword: 'tea' }));
  expect(control.scans).toHaveLength(2);
});

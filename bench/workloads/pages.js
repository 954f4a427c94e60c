// A page of products with its total and three references, without hidden fields, as JSON text.
const assert = require('node:assert/strict');
const { lodash } = require('../support/project');
const { DEFINITIONS, plainModels, writeCatalogue } = require('./catalogue');
const { pageByPayload } = require('./catalogue-in-payload');

const INCLUDE = ['shop', 'category', 'seller'];
const LIVE = { deleted: false };

const showShop = ({ _id, name, city, createdAt, updatedAt }) => ({
  id: _id.toHexString(),
  name,
  city,
  createdAt,
  updatedAt,
});

const showNamed = ({ _id, name, createdAt, updatedAt }) => ({
  id: _id.toHexString(),
  name,
  createdAt,
  updatedAt,
});

const showProduct = (row, shop, category, seller) => ({
  id: row._id.toHexString(),
  name: row.name,
  about: row.about,
  price: row.price,
  tags: row.tags,
  shop,
  category,
  seller,
  createdAt: row.createdAt,
  updatedAt: row.updatedAt,
});

function pageByDriver(db, limit, filter) {
  const matches = { ...filter, ...LIVE };
  const products = db.collection('products');

  /** Resolves to each row's target, from one query and with each target shown once. */
  async function targetsOf(rows, path, collection, hidden, show) {
    const keys = rows.map((row) => row[path].toHexString());
    const ids = [...new Map(rows.map((row, i) => [keys[i], row[path]])).values()];
    const options = { projection: { ...hidden, deleted: 0 }, batchSize: ids.length + 1 };
    const cursor = db.collection(collection).find({ _id: { $in: ids }, ...LIVE }, options);
    const found = new Map((await cursor.toArray()).map(show).map((it) => [it.id, it]));
    return keys.map((key) => found.get(key) ?? null);
  }

  async function readPage() {
    const projection = { cost: 0, supplierNote: 0, deleted: 0 };
    const options = { projection, sort: { _id: 1 }, limit, batchSize: limit };
    const rows = await products.find(matches, options).toArray();
    const [shops, categories, sellers] = await Promise.all([
      targetsOf(rows, 'shop', 'shops', { payoutAccount: 0 }, showShop),
      targetsOf(rows, 'category', 'categories', {}, showNamed),
      targetsOf(rows, 'seller', 'users', { email: 0, passwordHash: 0 }, showNamed),
    ]);
    return rows.map((row, i) => showProduct(row, shops[i], categories[i], sellers[i]));
  }

  return async () => {
    const [data, total] = await Promise.all([readPage(), products.countDocuments(matches)]);
    return JSON.stringify({ data, meta: { total, skip: 0, limit } });
  };
}

function byMongoose({ Product }, limit, filter, lean) {
  const matches = { ...filter, ...LIVE };
  const populate = INCLUDE.map((path) => ({ path, match: LIVE }));
  return async () => {
    const [rows, total] = await Promise.all([
      Product.find(matches).sort('_id').limit(limit).populate(populate).lean(lean),
      Product.countDocuments(matches),
    ]);
    const data = rows.map((row) =>
      showProduct(row, showShop(row.shop), showNamed(row.category), showNamed(row.seller)),
    );
    return JSON.stringify({ data, meta: { total, skip: 0, limit } });
  };
}

const throughDocuments = (Product, input, context) => async () => {
  const { data, meta } = await Product.search(input);
  return JSON.stringify({ data: data.map((doc) => doc.toObject(context)), meta });
};

const serialized = (Product, input, context) => async () =>
  JSON.stringify(await Product.search(input).serialize(context));

const scoped = (Product, input, context) => async () =>
  JSON.stringify(await Product.as(context).search(input).serialize());

async function writePage(stage) {
  await writeCatalogue(stage);
  const models = await stage.load(
    lodash.mapValues(DEFINITIONS, (it) => ({ ...it, access: { read: 'authenticated' } })),
  );
  return { models, context: { authUser: await models.User.findOne(), scopes: ['member'] } };
}

/** The products of one category are 1,000 at any size, so the server counts them quickly. */
async function writeQuickPage(stage) {
  const page = await writePage(stage);
  const { category } = await stage.db.collection('products').findOne();
  return { ...page, category };
}

const pageOf =
  (sizeOf, ours, write = writePage) =>
  async (stage) => {
    const limit = sizeOf(stage);
    const {
      models: { Product },
      context,
      category,
    } = await write(stage);
    const filter = category && { category };
    const sort = { field: '_id', order: 'asc' };
    const input = {
      ...(category && { category: String(category) }),
      include: INCLUDE,
      limit,
      sort,
    };
    const plain = lodash.once(() => plainModels(stage.plain));
    const others = {
      driver: () => pageByDriver(stage.db, limit, filter),
      mongoose: () => byMongoose(plain(), limit, filter, false),
      'mongoose-lean': () => byMongoose(plain(), limit, filter, true),
      bedrock: () => {
        const models = lodash.mapValues(DEFINITIONS, stage.bedrock.load);
        return throughDocuments(models.Product, input, { scopes: context.scopes });
      },
      payload: () => pageByPayload(stage, limit, category, context),
    };
    return {
      contenders: {
        modeldef: () => ours(Product, input, context),
        ...(ours === scoped ? { unscoped: () => serialized(Product, input, context) } : others),
      },
      outcome(text) {
        const page = JSON.parse(text);
        assert.equal(page.data.length, limit);
        return page;
      },
    };
  };

const PAGES = [
  {
    name: 'quick-page',
    title: 'a page of 50 from 1,000 matches',
    baseline: 'driver',
    ceiling: 1.2,
    aim: 1,
    warmUpCalls: 500,
    prepare: pageOf(() => 50, serialized, writeQuickPage),
  },
  {
    name: 'page',
    title: 'a page of 50 from 20,000 rows',
    baseline: 'driver',
    ceiling: 1.2,
    aim: 1,
    prepare: pageOf(() => 50, serialized),
  },
  {
    name: 'large-page',
    title: 'a page of 1,000 from 20,000 rows',
    baseline: 'driver',
    ceiling: 1.2,
    aim: 1,
    prepare: pageOf(({ sized }) => sized(1000), serialized),
  },
  {
    name: 'documents',
    title: 'the page of 50 through documents and toObject',
    baseline: 'driver',
    ceiling: 2.4,
    aim: 1.8,
    prepare: pageOf(() => 50, throughDocuments),
  },
  {
    name: 'scoped',
    title: 'the page of 50 through Model.as',
    baseline: 'unscoped',
    ceiling: 1.1,
    prepare: pageOf(() => 50, scoped),
  },
];

module.exports = { PAGES, pageByDriver, writeQuickPage };

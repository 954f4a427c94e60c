// One walk through every feature, for set-ups that must make no difference.
const { randomUUID } = require('node:crypto');
const { graphql } = require('graphql');
const mongoose = require('mongoose');
const { createSchema, loadModels, resumeDeletes } = require('modeldef');
const { consumeToken, issueCode, issueToken, verifyCode } = require('modeldef/auth');
const { createGraphQLSchema } = require('modeldef/graphql');
const { errorOf, json, ref } = require('./models');

const inTeam = { where: { team: { $context: 'authUser.team' } } };

/** The keys of new rows, by their type. The first Number is 0, which must not pass for none. */
const KEY_MAKERS = {
  String: (count) => `key ${count}`,
  Number: (count) => count,
  UUID: () => randomUUID(),
};

const definitionsFor = (type, key = type === 'ObjectId' ? {} : { _id: type }) => ({
  User: {
    attributes: {
      ...key,
      email: { type: 'String', unique: true, validate: 'email' },
      password: { type: 'String', hash: true },
    },
  },
  Shop: {
    attributes: {
      ...key,
      name: 'String',
      products: { type: 'Virtual', ref: 'Product', foreignField: 'shop' },
    },
    onDelete: { clean: [{ ref: 'Product', path: 'shop' }] },
  },
  Product: {
    attributes: {
      ...key,
      team: 'String',
      name: 'String',
      price: 'Number',
      shop: ref('Shop', { type }),
      cost: { type: 'Number', readAccess: 'admin', writeAccess: 'admin' },
      supplier: { name: 'String', iban: { type: 'String', readAccess: 'admin' } },
      parts: [{ name: 'String', serial: { type: 'String', readAccess: 'admin' } }],
      status: {
        type: 'String',
        states: { initial: 'draft', actions: { publish: { from: ['draft'], to: 'live' } } },
      },
    },
    cache: { shopName: { type: 'String', path: 'shop.name', sync: true } },
    search: { fields: ['name'], mode: 'prefix' },
    access: { read: inTeam, create: inTeam, update: inTeam, delete: inTeam },
  },
});

const codeOf = async (call) => (await errorOf(call)).code;

async function credentials({ User }, { keyed, isPermanent }) {
  const user = await User.create(keyed({ email: 'ann@example.com', password: 'correct horse' }));
  expect((await User.collection.findOne()).password).toMatch(/^\$scrypt\$/);
  expect(json(user)).not.toHaveProperty('password');
  expect(await codeOf(() => User.create(keyed({ email: user.email })))).toBe('UNIQUE_CONSTRAINT');
  expect(await codeOf(() => User.getCreateValidation().validate({ email: 'no' }))).toBe(
    'VALIDATION_FAILED',
  );
  const token = await issueToken(user, 'reset');
  expect((await consumeToken(User, 'reset', token)).id).toBe(user.id);
  expect(await verifyCode(user, 'login', await issueCode(user, 'login'))).toBe(true);

  await User.deleteMany({ emial: null });
  expect(await User.countDocuments()).toBe(1);
  await User.deleteMany({});
  if (isPermanent) return expect(await User.collection.countDocuments()).toBe(0);
  expect(await User.collection.countDocuments({ deleted: true })).toBe(1);
  expect(await User.aggregate([{ $project: { email: 1 } }])).toEqual([]);
  expect(await User.find().cursor().toArray()).toEqual([]);
  await User.restoreMany({});
  await User.bulkWrite([{ deleteOne: { filter: {} } }]);
  expect(await User.countDocumentsDeleted()).toBe(1);
}

async function reading({ Product, Shop }, cup, red) {
  const page = await red.search({ keyword: 'cu', include: 'shop' }).serialize();
  expect(page.meta.total).toBe(1);
  expect(page.data[0]).toMatchObject({ id: cup.id, shop: { name: 'Corner' }, shopName: 'Corner' });
  expect(JSON.stringify([page, cup, cup.supplier, cup.parts, cup.parts[0]])).not.toMatch(
    /secret|cost/,
  );
  expect((await Product.search({ 'shop.name': 'Corner' })).meta.total).toBe(2);
  const byIds = await red
    .getSearchValidation()
    .validate({ ids: [cup.id], shop: page.data[0].shop });
  expect((await red.search(json(byIds))).meta.total).toBe(1);
  const first = await Product.search({ cursor: '', limit: 1 });
  const second = await Product.search({ cursor: first.meta.next, limit: 1 });
  expect([...first.data, ...second.data].map(({ name }) => name).sort()).toEqual([
    'Cup',
    'Cutlery',
  ]);
  expect(await Product.countDocuments({ shop: await Shop.findOne() })).toBe(2);
  const { data } = await red.summarize({ facts: { sum: { sum: 'price' } } });
  expect(data[0].facts).toEqual({ sum: 3 });
  expect(await Shop.findOne().include('products')).toHaveProperty('products.length', 2);
  expect(Product.checkQuery({ price: 1 }).findings).not.toEqual([]);

  const answer = await graphql({
    schema: createGraphQLSchema({ Product, Shop }),
    source: '{ products { data { name shop { name } } } }',
    contextValue: { authUser: { team: 'red' } },
  });
  expect(json(answer)).toEqual({
    data: { products: { data: [{ name: 'Cup', shop: { name: 'Corner' } }] } },
  });
}

async function writing({ Product }, cup, red, { keyed }) {
  const doc = await red.findById(cup.id);
  const changes = await red.getUpdateValidation().validate({ price: 4 }, { document: doc });
  await doc.assign(changes).save();
  expect(await codeOf(() => doc.set('cost', 0).save())).toBe('PERMISSION_DENIED');
  expect(await codeOf(() => red.create(keyed({ team: 'blue' })))).toBe('PERMISSION_DENIED');
  expect((await red.updateMany({}, { $inc: { price: 1 } })).modifiedCount).toBe(1);
  expect(await codeOf(() => Product.updateOne({ _id: cup.id }, { status: 'live' }))).toBe(
    'INVALID_TRANSITION',
  );
  await cup.transition('publish');
  expect(await cup.reload()).toMatchObject({ price: 5, cost: 1, status: 'live' });
}

async function discriminators({ Product }, red, { keyed, isPermanent }) {
  const Book = Product.discriminator('Book', new mongoose.Schema({ pages: Number }));
  const Key = Product.discriminator(
    'Key',
    createSchema({ attributes: { code: { type: 'String', readAccess: 'none' } } }),
  );
  for (const Kind of [Book, Key]) {
    const row = await Kind.create(keyed({ team: 'blue', code: 'secret' }));
    expect(JSON.stringify(row)).not.toContain('secret');
    expect(await Kind.as({ authUser: { team: 'red' } }).findById(row.id)).toBeNull();
    expect(await red.findById(row.id)).toBeNull();
    expect(await codeOf(() => Kind.updateMany({}, { status: 'live' }))).toBe('INVALID_TRANSITION');
    await Kind.deleteMany({});
    expect(await Kind.countDocumentsDeleted()).toBe(isPermanent ? 0 : 1);
  }
}

async function relations({ Product, Shop }, shop, connection, { isPermanent }) {
  await connection.transaction((session) =>
    Shop.updateOne({ _id: shop.id }, { name: 'Market' }, { session }),
  );
  expect(await Product.countDocuments({ shopName: 'Market' })).toBe(2);
  expect(await Product.syncCacheFields()).toMatchObject({ modifiedCount: 0 });
  await shop.delete({ defer: true });
  await resumeDeletes(connection);
  expect(await Product.countDocuments()).toBe(0);
  if (isPermanent) return expect(await Product.collection.countDocuments()).toBe(0);
  await shop.restore();
  expect(await Product.countDocuments({ shopName: 'Market' })).toBe(2);
}

/** `keyType` is that of every `_id`, and `defaults` is the loader's option. */
async function tour(connection, { keyType = 'ObjectId', defaults = {} } = {}) {
  let count = 0;
  const keyed = (fields) =>
    keyType === 'ObjectId' ? fields : { ...fields, id: KEY_MAKERS[keyType](count++) };
  const variation = { keyed, isPermanent: defaults.softDelete === false };
  const warnings = [];
  const options = { connection, defaults, onWarning: (warning) => warnings.push(warning) };
  const models = loadModels(definitionsFor(keyType), options);
  await Promise.all(Object.values(models).map((model) => model.init()));

  const shop = await models.Shop.create(keyed({ name: 'Corner' }));
  const hidden = { cost: 1, supplier: { iban: 'secret' }, parts: [{ serial: 'secret' }] };
  const [cup] = await models.Product.insertMany([
    keyed({ team: 'red', name: 'Cup', price: 3, shop, ...hidden }),
    keyed({ team: 'blue', name: 'Cutlery', price: 9, shop }),
  ]);
  if (defaults.softDelete?.unflagged) {
    for (const { collection } of Object.values(models))
      await collection.updateMany({}, { $unset: { deleted: 1 } });
  }
  const red = models.Product.as({ authUser: { team: 'red' } });

  await credentials(models, variation);
  await reading(models, cup, red);
  await writing(models, cup, red, variation);
  await discriminators(models, red, variation);
  await relations(models, shop, connection, variation);
  expect(warnings).toEqual([]);
}

module.exports = { tour };

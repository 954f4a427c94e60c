const mongoose = require('mongoose');
const { ImplementationError } = require('modeldef');
const { useDatabase } = require('../support/database');
const { defineModel, ref } = require('../support/models');
const { insert, rowOf } = require('./support');

useDatabase();

test('a scoped clone leaves out what its caller cannot read or write, and saves', async () => {
  const secret = { type: 'String', readAccess: 'owner' };
  const Template = defineModel({
    attributes: {
      name: 'String',
      owner: ref('User'),
      apiKey: secret,
      plan: { type: 'String', writeAccess: 'admin', default: 'free' },
      hooks: [{ url: 'String', secret }],
      byName: { type: 'Map', of: { _id: false, url: 'String', secret } },
    },
  });
  const [me, other] = [1, 2].map(() => new mongoose.Types.ObjectId());
  const hook = { url: 'u', secret: 'hidden' };
  const { id } = await Template.create({
    name: 'a',
    owner: other,
    apiKey: 'hidden',
    plan: 'gold',
    hooks: [hook],
    byName: { a: hook },
  });
  const cloneFor = async (owner) =>
    (await Template.as({ authUser: { id: String(owner) } }).findById(id))
      .clone()
      .assign({ owner })
      .save();

  const row = await rowOf(Template, (await cloneFor(me))._id);
  expect(row).toMatchObject({
    name: 'a',
    owner: me,
    plan: 'free',
    hooks: [{ url: 'u' }],
    byName: { a: { url: 'u' } },
  });
  expect(JSON.stringify(row)).not.toContain('hidden');
  expect((await cloneFor(other)).apiKey).toBe('hidden');
});

describe('the counter of a clone', () => {
  const pageWith = (fields, rest) =>
    defineModel({
      attributes: { tenant: 'String', slug: 'String' },
      indexes: [{ fields, unique: true }],
      ...rest,
    });
  const values = { tenant: 'shop-1', slug: 'home' };

  test('goes to the last field that no rule reads', async () => {
    const access = { read: { where: { tenant: { $context: 'tenant' } } } };
    for (const Page of [
      pageWith({ tenant: 1, slug: 1 }),
      pageWith({ slug: 1, tenant: 1 }, { access }),
    ])
      expect(await (await Page.create(values)).clone().save()).toMatchObject({
        tenant: 'shop-1',
        slug: 'home1',
      });
  });

  test('moves on when it is taken, in a race and in a transaction too', async () => {
    const Page = pageWith({ tenant: 1, slug: 1 });
    const page = await Page.create(values);
    for (let i = 1; i <= 30; i++) await insert(Page, { ...values, slug: `home${i}` });
    const [first, second, third, named] = [
      page,
      page,
      await Page.as({}).findById(page.id),
      page,
    ].map((doc) => doc.clone());
    await mongoose.connection.transaction((session) => first.save({ session }));
    await Promise.all([second.save(), third.save()]);
    expect(await Page.countDocuments({ tenant: 'shop-1' })).toBe(34);
    await expect(named.assign({ slug: 'home' }).save()).rejects.toMatchObject({
      code: 'UNIQUE_CONSTRAINT',
    });
  });

  test('moves on when it is taken during the save', async () => {
    const rival = ['home1'];
    const extend = (schema) =>
      schema.pre('save', async function () {
        if (rival.includes(this.slug)) await insert(Page, { slug: rival.pop() });
      });
    const Page = defineModel(
      { attributes: { slug: { type: 'String', unique: true } } },
      { name: 'Raced', extend: { Raced: extend } },
    );
    expect((await (await Page.create({ slug: 'home' })).clone().save()).slug).toBe('home2');
  });
});

test.each([{ externalId: undefined }, { $or: [{ externalId: { $in: [undefined] } }] }])(
  'upsert and findOrCreate refuse a filter with undefined: %#',
  async (filter) => {
    const Item = defineModel({ attributes: { externalId: 'String', name: 'String' } });
    await Item.create({ name: 'unrelated' });
    for (const model of [Item, Item.as({})])
      for (const method of ['upsert', 'findOrCreate'])
        await expect(model[method](filter, { name: 'b' })).rejects.toThrow(ImplementationError);
    expect(await Item.distinct('name')).toEqual(['unrelated']);
  },
);

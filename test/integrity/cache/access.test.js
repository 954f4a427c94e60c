const { getTestModelName } = require('modeldef');
const { specOf } = require('../../../dist/schema/fields/model-spec');
const { useDatabase } = require('../../support/database');
const { define, defineShop, ref, synced } = require('./support');

useDatabase();

const admin = { scope: 'admin' };
const copyOf = (source, options) => ({
  attributes: { source: ref(source), owner: ref(source) },
  cache: { copy: synced('source.secret', options) },
});

async function copyWith(secret, options) {
  const Source = define({ attributes: { secret: { type: 'String', ...secret } } });
  const source = await Source.create({ secret: 'x' });
  return define(copyOf(Source, options)).create({ source: source._id, owner: source._id });
}

it('keeps a copy out of create and update requests, and lets searches use it', async () => {
  const { Shop, Product } = defineShop(
    { shopName: synced('shop.name', { writeAccess: 'all' }) },
    { search: { fields: ['shopName'] } },
  );
  await Product.create({ shop: await Shop.create({ name: 'North' }) });
  await expect(Product.getCreateValidation().validate({ shopName: 'x' })).rejects.toThrow();
  expect(await Product.getUpdateValidation().validate({ shopName: 'x' })).toEqual({});
  const input = await Product.getSearchValidation().validate({
    shopName: 'North',
    keyword: 'nor',
    sort: { field: 'shopName', order: 'asc' },
  });
  expect((await Product.search(input)).meta.total).toBe(1);
});

it('gives a copy the rules of its source, unless it has its own', async () => {
  const copy = await copyWith({ readAccess: 'admin' });
  expect([copy.toObject().copy, copy.toObject(admin).copy]).toEqual([undefined, 'x']);
  await expect(copy.constructor.getSearchValidation().validate({ copy: 'x' })).rejects.toThrow();
  const open = await copyWith({ readAccess: 'admin' }, { readAccess: 'all' });
  expect(open.toObject().copy).toBe('x');
});

it("never tests a rule about the source's row on the copy's row", async () => {
  const where = { deleted: false };
  const copy = await copyWith({ readAccess: ['self', 'owner', { where }, 'admin'] });
  for (const _id of [copy._id, copy.owner])
    expect(copy.toObject({ authUser: { _id } })).not.toHaveProperty('copy');
  expect(copy.toObject(admin).copy).toBe('x');
});

it('hides the copy of a field that is not selected', async () => {
  expect((await copyWith({ select: false })).toObject(admin)).not.toHaveProperty('copy');
});

it('hides a copy until its source is loaded', () => {
  const name = getTestModelName();
  const doc = define(copyOf(name)).hydrate({ copy: 'x' });
  expect(doc.toObject(admin)).not.toHaveProperty('copy');
  define({ attributes: { secret: 'String' } }, name);
  expect(doc.toObject().copy).toBe('x');
});

it('adds up the rules of references on the way, of caches and of fields inside an object', () => {
  const User = define({
    attributes: { card: { holder: 'String', number: { type: 'String', readAccess: 'billing' } } },
    access: { read: ['staff', 'self'] },
  });
  const Shop = define({
    attributes: { owner: { ...ref(User), readAccess: 'admin' } },
    cache: { card: synced('owner.card', { type: 'Mixed' }) },
  });
  const Product = define({
    attributes: { shop: ref(Shop) },
    cache: { card: synced('shop.card', { type: 'Mixed' }) },
  });
  const { read, sources } = specOf(Product.schema).root.fields.get('card').access;
  expect(read).toEqual([['admin'], ['billing']]);
  expect(sources.map(({ modelName }) => modelName)).toEqual([Shop.modelName, User.modelName]);
});

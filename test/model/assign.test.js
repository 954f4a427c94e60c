const pick = require('lodash/pick');
const { createTestModel } = require('modeldef');
const { useDatabase } = require('../support/database');

useDatabase();

const Shop = createTestModel({ name: 'String' });
const shop = { type: 'ObjectId', ref: Shop.modelName };
const Thing = createTestModel({
  name: 'String',
  count: 'Number',
  open: 'Boolean',
  at: 'Date',
  profile: { first: 'String', last: 'String', home: { city: 'String' } },
  card: { type: 'Object', attributes: { _id: false, brand: 'String', last4: 'String' } },
  items: [{ _id: false, sku: 'String', qty: 'Number' }],
  notes: [{ text: 'String' }],
  tags: ['String'],
  pair: ['Number', 'Number'],
  data: 'Object',
  scores: { type: 'Map', of: 'Number' },
  shop,
  shops: [shop],
});

const START = {
  name: 'a',
  count: 1,
  open: true,
  at: new Date(0),
  profile: { first: 'f', last: 'l', home: { city: 'c' } },
  card: { brand: 'b', last4: '1' },
  items: [
    { sku: 's', qty: 1 },
    { sku: 't', qty: 2 },
  ],
  tags: ['x', 'y'],
  pair: [1, 2],
  data: { a: 1, b: { c: 2 } },
  scores: { a: 1, b: 2 },
};

/** The stored row after `fields` are assigned to a row that began as `start`. */
async function storedAfter(fields, start = START) {
  const { _id } = await Thing.create(start);
  await (await Thing.findById(_id)).assign(fields).save();
  return Thing.collection.findOne({ _id });
}

it.each([null, '', undefined])('unsets every kind of field with %p', async (blank) => {
  const row = await storedAfter(Object.fromEntries(Object.keys(START).map((key) => [key, blank])));
  expect(Object.keys(row).filter((key) => key in START)).toEqual([]);
});

it.each([
  [{ count: 0 }, { count: 0 }],
  [{ open: false }, { open: false }],
  [{ profile: { first: 'g' } }, { profile: { first: 'g' } }],
  [{ profile: { first: 'g', last: '', home: { city: null } } }, { profile: { first: 'g' } }],
  [{ profile: {} }, { profile: undefined }],
  [{ card: { brand: 'c', last4: null } }, { card: { brand: 'c' } }],
  [{ items: [{ sku: 'u', qty: null }] }, { items: [{ sku: 'u' }] }],
  [{ tags: ['z', '', null] }, { tags: ['z'] }],
  [{ tags: [] }, { tags: [] }],
  [{ pair: [0, 3] }, { pair: [0, 3] }],
  [{ data: { x: 0, y: null, z: { w: '', v: false } } }, { data: { x: 0, z: { v: false } } }],
  [{ scores: { a: 3, c: null } }, { scores: { a: 3 } }],
  [{ 'profile.first': 'g' }, { profile: { ...START.profile, first: 'g' } }],
  [{ 'profile.last': '' }, { profile: { first: 'f', home: { city: 'c' } } }],
  [{ 'profile.home': null }, { profile: { first: 'f', last: 'l' } }],
  [{ 'profile.home': { city: 'd' } }, { profile: { ...START.profile, home: { city: 'd' } } }],
  [{ 'card.last4': null }, { card: { brand: 'b' } }],
  [{ 'items.0.qty': 5, 'items.1.qty': null }, { items: [{ sku: 's', qty: 5 }, { sku: 't' }] }],
  [{ 'items.1': { sku: 'u' } }, { items: [{ sku: 's', qty: 1 }, { sku: 'u' }] }],
  [{ 'tags.1': 'z' }, { tags: ['x', 'z'] }],
  [{ 'data.b.c': 3, 'data.a': null }, { data: { b: { c: 3 } } }],
  [{ 'scores.a': null, 'scores.c': 3 }, { scores: { b: 2, c: 3 } }],
  [{ unknown: 1 }, {}],
])('assigns %j and leaves the rest', async (fields, changes) => {
  const row = pick(
    await storedAfter(fields),
    Object.keys({ ...START, ...fields }).filter((key) => !key.includes('.')),
  );
  expect(row).toEqual({ ...START, ...changes });
});

it('creates no object on the way to a path that it unsets', async () => {
  const row = await storedAfter({ 'card.brand': null, 'data.a.b': '', 'items.0.qty': null }, {});
  expect([row.card, row.data, row.items]).toEqual([undefined, undefined, []]);
});

it('takes ids, documents and serialized documents for references', async () => {
  const target = await Shop.create({ name: 's' });
  const forms = [target, target._id, target.id, target.toObject()];
  for (const form of forms) expect((await storedAfter({ shop: form })).shop).toEqual(target._id);
  expect((await storedAfter({ shops: forms })).shops).toEqual(forms.map(() => target._id));
  expect(await storedAfter({ shop: '' }, { shop: target })).not.toHaveProperty('shop');
});

it('keeps the id of a subdocument that comes back from a client', async () => {
  const thing = await Thing.create({ notes: [{ text: 'a' }] });
  const [{ id }] = thing.toObject().notes;
  await thing.assign({ notes: [{ id, text: 'b' }] }).save();
  expect((await thing.reload()).toObject().notes).toEqual([{ id, text: 'b' }]);
});

it('does not change its argument, and takes none', () => {
  const fields = { profile: { first: null }, data: { a: '' } };
  const thing = new Thing().assign(fields);
  expect(fields).toEqual({ profile: { first: null }, data: { a: '' } });
  expect(thing.assign()).toBe(thing);
});

it('refuses a path to a prototype, and changes nothing', () => {
  const thing = new Thing({ name: 'a' });
  expect(() => thing.assign({ name: 'b', 'data.__proto__.x': 1 })).toThrow('Cannot assign');
  expect(thing.name).toBe('a');
});

it('removes the key of a Map that it unsets', async () => {
  const thing = await Thing.create({ scores: { a: 1, b: 2 } });
  await thing.assign({ 'scores.a': null }).save();
  expect([...thing.scores.keys()]).toEqual(['b']);
  expect((await Thing.findById(thing.id).lean()).scores).toEqual({ b: 2 });
});

describe('a nested object that is replaced', () => {
  const Place = createTestModel({
    address: {
      city: 'String',
      zip: 'String',
      geo: { kind: { type: 'String', default: 'Point' }, at: ['Number'] },
    },
  });
  const address = { city: 'Lyon', zip: '69001', geo: { at: [1, 2] } };

  it.each([
    [address, []],
    [{ ...address, city: 'Nice' }, ['address.city']],
    [{ city: 'Lyon', geo: { at: [3, 4] } }, ['address.geo.at', 'address.zip']],
    [{ city: 'Lyon', zip: '69001' }, ['address.geo.at']],
  ])('by %j counts as modified only at %j', async (given, paths) => {
    const place = await Place.findById((await Place.create({ address })).id);
    expect(place.assign({ address: given }).directModifiedPaths().sort()).toEqual(paths);
    await place.save();
    const [stored, expected] = [await Place.findById(place.id), new Place({ address: given })];
    expect(stored.toObject().address).toEqual(expected.toObject().address);
  });

  it('is no change to an upsert that repeats it', async () => {
    const upsert = () => Place.upsert({ 'address.city': 'Metz' }, { address: { city: 'Metz' } });
    await upsert();
    expect((await upsert()).$locals).toMatchObject({ created: false, updated: false });
  });
});

it('works on a model with a field called `set`', async () => {
  const card = await createTestModel({ set: 'String' }).create({});
  await card.assign({ set: 'Base' }).delete();
  expect(await card.restore()).toMatchObject({ set: 'Base', deleted: false });
});

const mongoose = require('mongoose');
const { createSchema, createTestModel, getTestModelName } = require('modeldef');
const { commandsOf, useDatabase } = require('../support/database');

useDatabase();

const ref = (name) => ({ type: 'ObjectId', ref: name });
const shopName = getTestModelName();
const User = createTestModel({ name: 'String', email: 'String', favourite: ref(shopName) });
const Review = createTestModel({ shop: ref(shopName), text: 'String', user: ref(User.modelName) });
const user = ref(User.modelName);
const reviews = { type: 'Virtual', ref: Review.modelName, foreignField: 'shop' };
const Shop = createTestModel(shopName, {
  name: 'String',
  rank: { type: 'Number', min: 0 },
  pin: { type: 'String', select: false },
  address: { city: 'String', landlord: user },
  tags: ['String'],
  owner: user,
  staff: [user],
  shifts: [{ worker: user }],
  reviews,
  reviewCount: { ...reviews, count: true },
});

it('drops local changes and errors, unsets what was removed, and leaves nothing modified', async () => {
  const shop = await Shop.create({ name: 'a', rank: 1, address: { city: 'c' }, tags: ['x'] });
  shop.set({ name: 'local', rank: 'not a number' }).tags.push('local');
  await expect(shop.validate()).rejects.toThrow();
  await Shop.updateOne({ _id: shop.id }, { name: 'b', $unset: { rank: 1, address: 1 } });

  expect(await shop.reload()).toBe(shop);
  expect([shop.name, shop.rank, shop.address.city, [...shop.tags]]).toEqual([
    'b',
    undefined,
    undefined,
    ['x'],
  ]);
  expect([shop.errors, shop.modifiedPaths()]).toEqual([undefined, []]);
  expect((await commandsOf(() => shop.save())).map(({ name }) => name)).not.toContain('update');
});

it('tracks changes afterwards', async () => {
  const shop = await (await Shop.create({ shifts: [{}], tags: ['x'] })).reload();
  shop.address.city = 'c';
  shop.tags.push('y');
  shop.shifts[0].worker = await User.create({});
  await shop.save();
  expect(await Shop.findById(shop.id).lean()).toMatchObject({
    address: { city: 'c' },
    tags: ['x', 'y'],
    shifts: [{ worker: shop.shifts[0].worker._id }],
  });
});

it.each(['include', 'populate'])(
  'refreshes what %s loaded, nested and virtual too',
  async (method) => {
    const ann = await User.create({ name: 'old' });
    const { id } = await Shop.create({
      owner: ann,
      staff: [ann],
      shifts: [{ worker: ann }],
      address: { landlord: ann },
    });
    await Review.create({ shop: id, user: ann });
    const paths = ['owner', 'staff', 'shifts.worker', 'address.landlord', 'reviewCount'];
    const nested = method === 'include' ? 'reviews.user' : { path: 'reviews', populate: 'user' };
    const shop = await Shop.findById(id)[method]([...paths, nested]);

    await User.updateOne({ _id: ann.id }, { name: 'new' });
    await Review.create({ shop: id, user: ann });
    const fresh = { name: 'new' };
    for (let round = 0; round < 2; round++) {
      expect((await shop.reload()).toObject()).toMatchObject({
        owner: fresh,
        staff: [fresh],
        shifts: [{ worker: fresh }],
        address: { landlord: fresh },
        reviews: [{ user: fresh }, { user: fresh }],
        reviewCount: 2,
      });
      expect(shop.isModified()).toBe(false);
    }
  },
);

it('refreshes a virtual that was empty, and loads nothing else', async () => {
  const { id } = await Shop.create({ owner: await User.create({}) });
  const shop = await Shop.findById(id).include('reviews');
  await Review.create({ shop: id });
  expect((await shop.reload()).toObject()).toMatchObject({
    reviews: [{}],
    owner: expect.any(mongoose.Types.ObjectId),
  });
});

it('follows a reference that has changed, and reads a deleted target as null', async () => {
  const [ann, bob] = await User.create([{ name: 'ann' }, { name: 'bob' }]);
  const shop = await Shop.create({ owner: ann });
  await Shop.updateOne({ _id: shop.id }, { owner: bob.id });
  expect((await shop.reload()).owner.name).toBe('bob');
  await bob.delete();
  expect((await shop.reload()).owner).toBeNull();
});

it('ends on documents that hold each other', async () => {
  const ann = await User.create({ name: 'ann' });
  const shop = await Shop.create({ owner: ann });
  await ann.set({ favourite: shop }).save();
  expect((await shop.reload()).owner.favourite.id).toBe(shop.id);
});

it("keeps a populate's selection", async () => {
  const { id } = await Shop.create({ owner: await User.create({ name: 'ann', email: 'e' }) });
  const shop = await (await Shop.findById(id).populate('owner', 'name')).reload();
  expect([shop.owner.name, shop.owner.email]).toEqual(['ann', undefined]);
});

it('fetches a deselected field only if the document had it', async () => {
  const { id } = await Shop.create({ pin: '1' });
  expect((await (await Shop.findById(id)).reload()).pin).toBeUndefined();
  expect((await (await Shop.findById(id).select('+pin')).reload()).pin).toBe('1');
});

it('refuses a document that is unsaved, deleted or destroyed, and leaves it as it is', async () => {
  const [deleted, destroyed] = await Shop.create([{ name: 'a' }, { name: 'a' }]);
  await deleted.delete();
  await destroyed.destroy();
  for (const shop of [new Shop({ name: 'a' }), deleted, destroyed]) {
    await expect(shop.reload()).rejects.toThrow('Document does not exist');
    expect(shop.name).toBe('a');
  }
});

it("reads in the document's session, or in the one given", async () => {
  const ann = await User.create({ name: 'old' });
  const outside = await Shop.create({ owner: ann });
  await mongoose.connection.transaction(async (session) => {
    const inside = await Shop.findById(outside.id).session(session).include('owner');
    await User.updateOne({ _id: ann.id }, { name: 'new' }, { session });
    expect((await inside.reload()).owner.name).toBe('new');
    expect(inside.$session()).toBe(session);
    expect((await outside.reload()).owner.name).toBe('old');
    expect((await outside.reload({ session })).owner.name).toBe('new');
  });
});

it("hands the application's find hooks a document, and keeps what they populate", async () => {
  const schema = createSchema({ attributes: { owner: user } });
  schema.pre('findOne', function () {
    this.populate('owner');
  });
  schema.post('findOne', (doc) => void (doc.$locals.finds = (doc.$locals.finds ?? 0) + 1));
  const owner = await User.create({ name: 'Ann' });
  const doc = await (await createTestModel(schema).create({ owner: owner._id })).reload();
  expect([doc.$locals.finds, doc.owner.name]).toEqual([1, 'Ann']);
  expect(doc.depopulate('owner').owner).toEqual(owner._id);

  const scoped = await doc.constructor.as({}).findById(doc.id);
  await mongoose.connection.transaction((session) => scoped.reload({ session }));
  expect(scoped.owner.name).toBe('Ann');
});

it('refreshes the references in a Map', async () => {
  const owner = await User.create({ name: 'Ann' });
  const Team = createTestModel({ roles: { type: 'Map', of: user } });
  const team = await (await Team.create({ roles: { lead: owner._id } })).populate('roles.$*');
  await User.updateOne({ _id: owner.id }, { name: 'Anne' });
  await team.reload();
  expect([team.roles.get('lead').name, team.modifiedPaths()]).toEqual(['Anne', []]);
});

it('repeats the options of a populate', async () => {
  const [ann, bob, gone] = await User.create([{ name: 'Ann' }, { name: 'Bob' }, { name: 'Gone' }]);
  await gone.delete();
  const { id } = await Shop.create({ owner: gone._id, staff: [ann._id, bob._id] });
  const shop = await Shop.findById(id).populate([
    { path: 'owner', options: { withDeleted: true } },
    { path: 'staff', options: { sort: { name: -1 }, limit: 1 } },
  ]);
  await shop.reload();
  expect([shop.owner.name, ...shop.staff.map(({ name }) => name)]).toEqual(['Gone', 'Bob']);
});

// A deletion of the target at each point of a write that links to it.
const mongoose = require('mongoose');
const { useDatabase } = require('../../support/database');
const { defineModels, ref } = require('../../support/models');

useDatabase();

let Shop, Item, items;
beforeAll(async () => {
  const checked = ref('Shop', { refCheck: 'exists' });
  ({ Shop, Item } = defineModels({
    Shop: {
      attributes: {},
      onDelete: {
        clean: [
          { ref: 'Item', path: 'shop' },
          { ref: 'Item', path: 'sellers', action: 'unset' },
        ],
      },
    },
    Item: { attributes: { name: 'String', shop: checked, sellers: [checked] } },
  }));
  await Promise.all([Shop.init(), Item.init()]);
  items = Item.as({});
});
afterEach(() => jest.restoreAllMocks());

/** Runs `action` just before, or just after, the next write of an item. */
function at(moment, action) {
  let isDue = true;
  for (const method of ['insertOne', 'insertMany', 'updateOne', 'updateMany', 'findOneAndUpdate']) {
    const send = Item.collection[method].bind(Item.collection);
    jest.spyOn(Item.collection, method).mockImplementation(async (...args) => {
      if (!isDue) return send(...args);
      isDue = false;
      if (moment === 'before') await action();
      const result = await send(...args);
      if (moment === 'after') await action();
      return result;
    });
  }
}

const WRITES = {
  create: (body) => items.create(body),
  'create of a list': (body) => items.create([body, { name: 'new' }]),
  insertMany: (body) => items.insertMany([{ name: 'new' }, body]),
  upsert: (body) => items.updateOne({ name: 'none' }, body, { upsert: true }),
  save: (body, doc) => doc.set(body).save(),
  updateOne: (body, { id }) => items.updateOne({ _id: id }, body),
  updateMany: (body) => items.updateMany({}, body),
};

describe.each(Object.keys(WRITES))('%s', (name) => {
  const linksTo = (id) => Item.countDocuments({ $or: [{ shop: id }, { sellers: id }] });
  const bodies = [(id) => ({ name: 'new', shop: id }), (id) => ({ name: 'new', sellers: [id] })];

  it('is refused, and changes nothing, if the deletion has passed', async () => {
    for (const bodyOf of bodies) {
      await Item.collection.deleteMany({});
      const [shop, doc] = [await Shop.create({}), await items.create({ name: 'old' })];
      const before = await Item.find().select('-__v').lean();
      at('before', () => shop.delete());
      await expect(WRITES[name](bodyOf(shop.id), doc)).rejects.toMatchObject({
        issues: [{ type: 'reference' }],
      });
      jest.restoreAllMocks();
      expect(await Item.findWithDeleted().select('-__v').lean()).toEqual(before);
    }
  });

  it('is taken by a deletion that follows, and comes back with its target', async () => {
    for (const bodyOf of bodies) {
      await Item.collection.deleteMany({});
      const [shop, doc] = [await Shop.create({}), await items.create({ name: 'old' })];
      at('after', () => shop.delete());
      await WRITES[name](bodyOf(shop.id), doc);
      jest.restoreAllMocks();
      expect(await linksTo(shop.id)).toBe(0);
      await shop.restore();
      expect(await linksTo(shop.id)).toBe(1);
    }
  });
});

it('leaves its target as it was', async () => {
  const { _id } = await Shop.create({});
  const before = await Shop.collection.findOne({ _id });
  await items.create({ shop: _id });
  expect(await Shop.collection.findOne({ _id })).toEqual(before);
});

it('waits for a deletion that is in a transaction', async () => {
  const shop = await Shop.create({});
  const session = await mongoose.startSession();
  session.startTransaction();
  await shop.delete({ session });
  let committed;
  at(
    'after',
    () =>
      void (committed = new Promise((done) => setTimeout(done, 50)).then(() =>
        session.commitTransaction(),
      )),
  );
  await expect(items.create({ shop: shop.id })).rejects.toMatchObject({ httpStatus: 400 });
  await committed;
  await session.endSession();
  expect(await Item.countDocuments({ shop: shop.id })).toBe(0);
});

it('conflicts, in a transaction, with a deletion since its snapshot', async () => {
  const shop = await Shop.create({});
  at('before', () => shop.delete());
  const writing = mongoose.connection.transaction((session) =>
    items.create({ shop: shop.id }, { session }),
  );
  await expect(writing).rejects.toMatchObject({ httpStatus: 400 });
  expect(await Item.countDocuments({ shop: shop.id })).toBe(0);
});

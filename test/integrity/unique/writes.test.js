const { UniqueConstraintError } = require('modeldef');
const mongoose = require('mongoose');
const { SERVERS, newDatabaseName } = require('../../support/database');
const { defineModel, failureOf } = require('../../support/models');

const TAKEN = 'ann@example.com';
const bob = { name: 'Bob' };
const setTaken = { $set: { email: TAKEN } };

const CONFLICTING_WRITES = {
  create: (M) => M.create({ email: TAKEN }),
  insertOne: (M) => M.insertOne({ email: TAKEN }),
  save: async (M) => (await M.findOne(bob)).set('email', TAKEN).save(),
  bulkSave: async (M) => M.bulkSave([(await M.findOne(bob)).set('email', TAKEN)]),
  insertMany: (M) => M.insertMany([{ email: TAKEN }]),
  'lean insertMany': (M) => M.insertMany([{ email: TAKEN }], { lean: true }),
  'doc.updateOne': async (M) => (await M.findOne(bob)).updateOne(setTaken),
  updateOne: (M) => M.updateOne(bob, setTaken),
  'updateOne with no hooks': (M) => M.updateOne(bob, setTaken, { middleware: false }),
  updateMany: (M) => M.updateMany(bob, { email: TAKEN }),
  'an update pipeline': (M) =>
    M.updateOne(bob, [{ $set: { email: TAKEN } }], { updatePipeline: true }),
  $rename: (M) => M.updateOne(bob, { $rename: { spare: 'email' } }),
  $min: (M) => M.updateOne(bob, { $min: { email: TAKEN } }),
  'an upsert': (M) => M.updateOne({ name: 'New' }, setTaken, { upsert: true }),
  'an upsert from its filter': (M) =>
    M.updateOne({ email: TAKEN, name: 'New' }, { spare: 'x' }, { upsert: true }),
  $setOnInsert: (M) =>
    M.updateOne({ name: 'New' }, { $setOnInsert: { email: TAKEN } }, { upsert: true }),
  'Model.upsert': (M) => M.upsert(bob, { email: TAKEN }),
  findOneAndUpdate: (M) => M.findOneAndUpdate(bob, setTaken),
  replaceOne: (M) => M.replaceOne(bob, { email: TAKEN }),
  findOneAndReplace: (M) => M.findOneAndReplace(bob, { email: TAKEN }),
  'bulkWrite insertOne': (M) => M.bulkWrite([{ insertOne: { document: { email: TAKEN } } }]),
  'bulkWrite updateOne': (M) => M.bulkWrite([{ updateOne: { filter: bob, update: setTaken } }]),
  'bulkWrite replaceOne': (M) =>
    M.bulkWrite([{ replaceOne: { filter: bob, replacement: { email: TAKEN } } }]),
  'doc.restore': async (M) => (await M.findOneDeleted({ name: 'Old Ann' })).restore(),
  restoreOne: (M) => M.restoreOne({ name: 'Old Ann' }),
  restoreMany: (M) => M.restoreMany({}),
  'an update of the flag': (M) =>
    M.updateOne({ name: 'Old Ann', deleted: true }, { deleted: false }),
};

describe.each([
  ['with its index', true],
  ['with no index', false],
])('a unique field %s', (_title, autoIndex) => {
  let connection;
  let Member;
  const define = (definition, options) => defineModel(definition, { connection, ...options });
  const stored = () => Member.collection.find().sort({ _id: 1 }).toArray();
  const emails = async () => (await Member.find().sort('email')).map(({ email }) => email);
  const conflictOf = async (write) => {
    const error = await failureOf(write);
    if (!(error instanceof UniqueConstraintError)) throw error;
    return error;
  };

  beforeAll(async () => {
    const options = { dbName: newDatabaseName(), autoIndex };
    connection = await mongoose.createConnection(SERVERS.standalone, options).asPromise();
    const email = { type: 'String', unique: true };
    Member = define({ attributes: { name: 'String', spare: 'String', email } });
  });
  afterAll(async () => {
    await connection.dropDatabase();
    await connection.close();
  });

  describe('on each way to write', () => {
    beforeEach(async () => {
      await Member.destroyMany({});
      await Member.insertMany([
        { name: 'Old Cy', email: 'cy@example.com', deleted: true },
        { name: 'Old Ann', email: TAKEN, deleted: true },
        { name: 'Ann', email: TAKEN },
        { name: 'Bob', email: 'bob@example.com', spare: TAKEN },
      ]);
    });

    it.each(Object.keys(CONFLICTING_WRITES))('refuses %s, and changes nothing', async (name) => {
      const before = await stored();
      const error = await conflictOf(CONFLICTING_WRITES[name](Member));
      expect(error.details).toEqual({ modelName: Member.modelName, field: 'email', value: TAKEN });
      expect(error.toJSON()).toEqual({ type: 'unique', message: '"email" already exists.' });
      expect(await stored()).toEqual(before);
    });

    it('lets a row keep its own value', async () => {
      const ann = { name: 'Ann' };
      await Member.updateOne(ann, setTaken);
      await Member.updateOne(ann, setTaken, { upsert: true });
      await Member.replaceOne(ann, { ...ann, email: TAKEN });
      await Member.updateOne(bob, { $max: { email: TAKEN } });
      await Member.updateOne({ name: 'Nobody' }, setTaken);
      expect(await emails()).toEqual([TAKEN, 'bob@example.com']);
    });

    it('frees the value of a deleted row', async () => {
      await Member.deleteOne({ name: 'Ann' });
      await Member.updateOne(bob, setTaken);
      expect(await emails()).toEqual([TAKEN]);
    });

    it('refuses one value for many rows', () => conflictOf(Member.updateMany({}, { email: 'x' })));

    it('restores neither of two deleted rows that share a value', async () => {
      await Member.deleteOne({ name: 'Ann' });
      await conflictOf(Member.restoreMany({}));
      expect(await emails()).toEqual(['bob@example.com']);
    });
  });

  describe('in a batch', () => {
    const rows = () => ['a', 'b', 'a', 'c', 'b'].map((email) => ({ email }));
    const inserts = () => rows().map((document) => ({ insertOne: { document } }));
    beforeEach(() => Member.destroyMany({}));

    it.each([
      [true, ['a', 'b'], [2]],
      [false, ['a', 'b', 'c'], [2, 4]],
    ])('with ordered: %s keeps %j', async (ordered, kept, failed) => {
      const error = await conflictOf(Member.insertMany(rows(), { ordered }));
      expect(error.details.value).toBe('a');
      expect(error.insertedDocs.map(({ email }) => email)).toEqual(kept);
      expect(await emails()).toEqual(kept);

      await Member.destroyMany({});
      const bulk = await conflictOf(Member.bulkWrite(inserts(), { ordered }));
      expect(bulk.writeErrors.map(({ index }) => index)).toEqual(failed);
      expect(bulk.result.insertedCount).toBe(kept.length);
      expect(await emails()).toEqual(kept);
    });

    it('marks the documents that bulkSave stored', async () => {
      const documents = rows().map((row) => new Member(row));
      await conflictOf(Member.bulkSave(documents));
      expect(documents.map(({ isNew }) => isNew)).toEqual([false, false, true, true, true]);
    });

    it('lets a write take the value that an earlier one gave up', async () => {
      await Member.create({ email: 'a' });
      const result = await Member.bulkWrite([
        { updateOne: { filter: { email: 'a' }, update: { email: 'b' } } },
        { insertOne: { document: { email: 'a' } } },
        { deleteOne: { filter: { email: 'b' } } },
        { updateOne: { filter: { email: 'b' }, update: bob, upsert: true } },
      ]);
      const counts = { modifiedCount: 1, insertedCount: 1, deletedCount: 1, upsertedCount: 1 };
      expect({ ...result }).toMatchObject(counts);
      expect(Object.keys(result.upsertedIds)).toEqual(['3']);
      expect(await emails()).toEqual(['a', 'b']);
    });

    it('sees an update of a row that the batch inserted', async () => {
      await conflictOf(
        Member.bulkWrite([
          { insertOne: { document: { email: 'a' } } },
          { insertOne: { document: bob } },
          { updateOne: { filter: bob, update: { email: 'a' } } },
        ]),
      );
      expect(await emails()).toEqual([undefined, 'a']);
    });

    it('stores one of many concurrent creates', async () => {
      await Promise.allSettled(Array.from({ length: 20 }, () => Member.create({ email: 'a' })));
      expect(await emails()).toEqual(['a']);
    });
  });

  describe('by type and place', () => {
    const unique = (type, more) => ({ type, unique: true, ...more });
    const VALUES = {
      String: ['\u0001', 'a "quoted", text: }'],
      Number: [0, -1.5],
      Boolean: [false, true],
      Date: [new Date(0), new Date(-1e13)],
      ObjectId: ['0'.repeat(24), 'f'.repeat(24)],
      Decimal128: ['0', '-1.5'],
      BigInt: [0n, -5n],
      Int32: [0, -1],
      Double: [0, -1.5],
      UUID: ['09190f70-3d30-11e5-8814-0f4df9a59c41'],
      Buffer: [Buffer.from('a'), Buffer.from('b')],
      Mixed: [0, { a: 1 }],
    };
    let Thing;
    beforeAll(() => {
      const byType = Object.keys(VALUES).map((type) => [
        `a${type}`,
        unique(type, type === 'ObjectId' && { ref: 'Other' }),
      ]);
      Thing = define({
        attributes: {
          ...Object.fromEntries(byType),
          profile: { email: unique('String') },
          items: [{ sku: unique('String', { required: true }) }],
          logins: [{ key: unique('String'), label: 'String' }],
          tags: [unique('String')],
        },
      });
    });
    beforeEach(() => Thing.destroyMany({}));

    it.each(Object.keys(VALUES))('holds for each %s', async (type) => {
      const field = `a${type}`;
      for (const value of VALUES[type]) {
        await Thing.create({ [field]: value });
        const single = await conflictOf(Thing.create({ [field]: value }));
        const bulk = await conflictOf(Thing.insertMany([{ [field]: value }]));
        expect([single.details.field, bulk.details.field]).toEqual([field, field]);
        if (type === 'String' || type === 'Date') expect(bulk.details.value).toEqual(value);
      }
    });

    it('never takes absent values, null or "" as a conflict', async () => {
      const empty = [
        {},
        { aString: null, aNumber: null, aMixed: null, profile: { email: null }, tags: [null] },
        { aString: '', aMixed: '', profile: { email: '' }, tags: [''], logins: [{ label: 'x' }] },
      ];
      await Thing.insertMany([...empty, ...empty]);
      await Thing.create({ tags: ['x', ''], logins: [{ key: 'x' }, {}] });
      await Thing.create({ tags: ['y', ''], logins: [{ key: 'y' }, {}] });
      expect(await Thing.countDocuments()).toBe(8);
    });

    it.each([
      ['profile.email', { profile: { email: 'x' } }, { 'profile.email': 'x' }],
      [
        'items.sku',
        { items: [{ sku: 'w' }, { sku: 'x' }, { sku: 'x' }] },
        { $push: { items: { sku: 'x' } } },
      ],
      ['logins.key', { logins: [{ key: 'x' }, { key: 'x' }] }, { 'logins.0.key': 'x' }],
      ['tags', { tags: ['x', 'x'] }, { $addToSet: { tags: { $each: ['v', 'x'] } } }],
    ])('holds on %s, between rows only', async (field, row, update) => {
      await Thing.create(row);
      const { _id } = await Thing.create({ logins: [{}] });
      expect((await conflictOf(Thing.create(row))).message).toBe(`"${field}" already exists.`);
      const single = await conflictOf(Thing.updateOne({ _id }, update));
      const bulk = await conflictOf(Thing.bulkWrite([{ updateOne: { filter: { _id }, update } }]));
      for (const { details } of [single, bulk])
        expect(details).toMatchObject({ field, value: 'x' });
    });

    it('sees where $inc leads', async () => {
      await Thing.insertMany([{ aNumber: 1 }, { aNumber: 3 }]);
      await Thing.updateOne({ aNumber: 1 }, { $inc: { aNumber: 1 } });
      await conflictOf(Thing.updateOne({ aNumber: 2 }, { $inc: { aNumber: 1 } }));
    });
  });

  describe('that is declared in "indexes"', () => {
    let Product;
    beforeAll(() => {
      Product = define({
        attributes: { shop: 'Number', name: 'String', status: 'String' },
        indexes: [
          {
            fields: { shop: 1, name: 1 },
            unique: true,
            where: { status: { $in: ['draft', 'live'] } },
            collation: { locale: 'en', strength: 2 },
          },
        ],
      });
    });
    const mug = { shop: 1, name: 'Mug', status: 'live' };
    const names = async () => (await Product.find().sort('_id')).map(({ name }) => name);
    beforeEach(async () => {
      await Product.destroyMany({});
      await Product.create(mug);
    });

    it('compares all of its fields, by its collation', async () => {
      await Product.insertMany([
        { ...mug, shop: 2 },
        { ...mug, name: 'Müg' },
      ]);
      const twin = { ...mug, name: 'MUG' };
      for (const write of [() => Product.create(twin), () => Product.insertMany([twin])]) {
        const { details } = await conflictOf(write());
        expect(details).toMatchObject({ field: 'shop, name', value: [1, 'MUG'] });
      }
      await conflictOf(Product.insertMany(['Cup', 'cup'].map((name) => ({ ...mug, name }))));
      expect(await names()).toEqual(['Mug', 'Mug', 'Müg', 'Cup']);
    });

    it('holds among the live rows that meet "where" and have every value', async () => {
      const exempt = [
        { ...mug, status: 'old' },
        { ...mug, deleted: true },
        { ...mug, name: '' },
      ];
      await Product.insertMany([...exempt, ...exempt]);
      await conflictOf(Product.updateOne({ status: 'old' }, { status: 'draft' }));
      await conflictOf(Product.restoreMany({}));
    });

    it('restores the rows that it does not cover', async () => {
      await Product.create({ ...mug, status: 'old', deleted: true });
      expect((await Product.restoreMany({})).restoredCount).toBe(1);
    });
  });

  it('words the message for a User', async () => {
    const field = { type: 'String', unique: true };
    const attributes = { email: field, phone: field, profile: { email: field } };
    const User = define({ attributes }, { name: 'User' });
    const rows = [{ email: 'x' }, { phone: 'x' }, { profile: { email: 'x' } }];
    await User.insertMany(rows);
    const errors = await Promise.all(rows.map((row) => conflictOf(User.create(row))));
    expect(errors.map(({ message }) => message)).toEqual([
      'A user with that email already exists.',
      'A user with that phone number already exists.',
      '"profile.email" already exists.',
    ]);
  });
});

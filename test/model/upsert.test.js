const mongoose = require('mongoose');
const { createSchema, createTestModel, UniqueConstraintError } = require('modeldef');
const { useDatabase } = require('../support/database');

useDatabase();

const attributes = {
  email: { type: 'String', unique: true, lowercase: true },
  handle: { type: 'String', unique: true },
  name: 'String',
  tags: ['String'],
  profile: { city: 'String', level: { type: 'Number', default: 1 } },
  card: { type: 'Object', attributes: { brand: 'String' } },
  pets: [{ name: 'String' }],
  data: 'Object',
};
const email = 'a@example.com';

describe('upsert', () => {
  it('creates from the query and the fields, then assigns', async () => {
    const User = createTestModel(attributes);
    const created = await User.upsert({ email }, { name: 'a', handle: 'h' });
    expect(created.$locals).toEqual({ created: true, updated: false });
    const updated = await User.upsert({ email }, { name: 'b', handle: null });
    expect(updated.$locals).toEqual({ created: false, updated: true });
    const rows = await User.find().lean();
    expect(rows).toMatchObject([{ _id: created._id, email, name: 'b' }]);
    expect(rows[0]).not.toHaveProperty('handle');
  });

  it.each([
    [undefined],
    [{ name: ' a ', handle: null }],
    [{ tags: ['a'], data: { a: { b: 1 } } }],
    [{ profile: { city: 'a' } }],
    [{ card: { brand: 'a' }, pets: [{ name: 'a' }] }],
  ])('changes nothing when %j is repeated', async (fields) => {
    const User = createTestModel(attributes);
    await User.upsert({ email }, fields);
    const before = await User.collection.findOne();
    const again = await User.upsert({ email }, fields);
    expect(again.$locals).toEqual({ created: false, updated: false });
    expect(await User.collection.findOne()).toEqual(before);
    expect(again.export()).toEqual(before);
  });

  it('writes a changed subdocument', async () => {
    const User = createTestModel(attributes);
    await User.upsert({ email }, { pets: [{ name: 'a' }] });
    expect((await User.upsert({ email }, { pets: [{ name: 'b' }] })).$locals.updated).toBe(true);
    expect((await User.findOne()).pets[0].name).toBe('b');
  });

  it('runs hooks, and counts what they change', async () => {
    const schema = createSchema({ attributes });
    schema.pre('save', function () {
      this.name = this.$locals.created ? 'new' : 'old';
    });
    const User = createTestModel(schema);
    expect((await User.upsert({ email })).name).toBe('new');
    expect(await User.upsert({ email })).toMatchObject({ name: 'old', $locals: { updated: true } });
  });

  it('lets concurrent writers of an array all finish', async () => {
    const User = createTestModel(attributes);
    await Promise.all(
      Array.from({ length: 30 }, (_, i) => User.upsert({ email }, { tags: [`${i}`] })),
    );
    expect(await User.find().lean()).toMatchObject([{ tags: [expect.any(String)] }]);
  });
});

it('findOrCreate leaves a row that it finds as it is', async () => {
  const User = createTestModel(attributes);
  await User.findOrCreate({ email }, { name: 'a' });
  expect(await User.findOrCreate({ email }, { name: 'b' })).toMatchObject({
    name: 'a',
    $locals: { created: false },
  });
});

describe.each(['upsert', 'findOrCreate'])('%s', (method) => {
  it('gives concurrent callers the one row', async () => {
    const User = createTestModel(attributes);
    const users = await Promise.all(
      Array.from({ length: 30 }, () => User[method]({ email: 'A@example.com' })),
    );
    expect(new Set(users.map(({ id }) => id)).size).toBe(1);
    expect(users.filter(({ $locals }) => $locals.created)).toHaveLength(1);
    expect(await User.countDocuments()).toBe(1);
  });

  it('gives concurrent callers the one row of an _id', async () => {
    const User = createTestModel(attributes);
    const _id = new mongoose.Types.ObjectId();
    const users = await Promise.all(Array.from({ length: 10 }, () => User[method]({ _id })));
    expect(users.filter(({ $locals }) => $locals.created)).toHaveLength(1);
  });

  it('does not find a deleted row', async () => {
    const User = createTestModel(attributes);
    const old = await (await User.create({ email })).delete();
    expect((await User[method]({ email })).id).not.toBe(old.id);
  });

  it('copies no operator of the query into a new row', async () => {
    const user = await createTestModel(attributes)[method]({ email, name: { $ne: 'x' } });
    expect([user.email, user.name]).toEqual([email, undefined]);
  });

  it("reports a conflict with another row's value", async () => {
    const User = createTestModel(attributes);
    await User.create({ handle: 'taken' });
    await expect(User[method]({ email }, { handle: 'taken' })).rejects.toThrow(
      UniqueConstraintError,
    );
  });

  it.each([undefined, null, 'a'])(
    'refuses %p as a query, which would match any row',
    async (query) => {
      const User = createTestModel(attributes);
      await User.create({ name: 'a' });
      await expect(User[method](query, { name: 'b' })).rejects.toThrow('needs a filter');
    },
  );

  it("reads and writes in the caller's transaction", async () => {
    const User = createTestModel(attributes);
    await User.init();
    const aborted = mongoose.connection.transaction(async (session) => {
      const { id } = await User[method]({ email }, { name: 'a' }, { session });
      expect((await User[method]({ email }, { name: 'b' }, { session })).id).toBe(id);
      throw new Error('Abort.');
    });
    await expect(aborted).rejects.toThrow('Abort.');
    expect(await User.countDocuments()).toBe(0);
  });
});

it('compares and unsets a field with `select: false`', async () => {
  const User = createTestModel({ email: 'String', pin: { type: 'String', select: false } });
  await User.create({ email, pin: '1' });
  expect((await User.upsert({ email }, { pin: '1' })).$locals.updated).toBe(false);
  expect((await User.upsert({ email }, { pin: null })).$locals.updated).toBe(true);
  expect(await User.collection.findOne()).not.toHaveProperty('pin');
});

it('finds a row by `id`', async () => {
  const User = createTestModel(attributes);
  const { id } = await User.create({ email });
  expect((await User.upsert({ id }, { name: 'b' })).$locals.created).toBe(false);
});

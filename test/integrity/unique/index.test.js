const { fork } = require('node:child_process');
const { once } = require('node:events');
const { createSchema, UniqueConstraintError } = require('modeldef');
const mongoose = require('mongoose');
const { SERVERS, commandsOf, useConnections } = require('../../support/database');
const { defineModel } = require('../../support/models');

const connect = useConnections();
const email = { type: 'String', unique: true };
const ann = { email: 'ann@example.com' };

const defineUser = (connection, attributes = { email, name: 'String' }) =>
  defineModel({ attributes }, { connection, name: 'User' });
const expectConflict = (write) => expect(write).rejects.toBeInstanceOf(UniqueConstraintError);
const commandNames = async (action, connection) =>
  (await commandsOf(action, connection)).map(({ name }) => name);

describe('on a new database', () => {
  it.each(Object.keys(SERVERS))(
    'stores one of 50 creates from two processes (%s)',
    async (server) => {
      const connection = await connect(server);
      const racers = [1, 2].map(() =>
        fork(require.resolve('./racer'), [SERVERS[server], connection.name]),
      );
      const messages = () => Promise.all(racers.map((racer) => once(racer, 'message')));
      await messages();
      racers.forEach((racer) => racer.send('go'));

      const outcomes = (await messages()).flatMap(([names]) => names).sort();
      expect(outcomes).toEqual([...Array(49).fill('UniqueConstraintError'), 'stored']);
      expect(await connection.collection('users').countDocuments()).toBe(1);
    },
  );

  it('holds in a transaction that makes the first write', async () => {
    const connection = await connect();
    const User = defineUser(connection);
    const session = await connection.startSession();
    session.startTransaction();
    await User.create([ann], { session });
    await session.commitTransaction();

    await expectConflict(connection.transaction((other) => User.create([ann], { session: other })));
    expect(User.warnings).toEqual([]);
  });

  it('does not wait for an index that waits for the transaction', async () => {
    const connection = await connect();
    const User = defineUser(connection);
    const create = () =>
      connection.transaction(async (session) => {
        await User.findOne({}, null, { session });
        await User.create([ann], { session });
      });
    await create();
    await expectConflict(create());
  });

  it('holds again after the database is dropped', async () => {
    const connection = await connect('standalone');
    const User = defineUser(connection);
    await User.create(ann);
    await connection.dropDatabase();
    await User.create(ann);
    await expectConflict(User.create(ann));
  });

  it('gives up like any write when the connection is never opened', async () => {
    const connection = new mongoose.Mongoose().createConnection();
    const schema = createSchema({ attributes: { email } }, { bufferTimeoutMS: 20 });
    await expect(connection.model('User', schema).create(ann)).rejects.toThrow(
      'buffering timed out',
    );
  });
});

describe('the index', () => {
  it('marks the path, drops "sparse", and costs a write no read', async () => {
    const connection = await connect('standalone');
    const User = defineUser(connection, { email: { ...email, sparse: true } });
    expect(User.schema.path('email').options).toMatchObject({ softUnique: true });
    await User.create({});
    expect((await User.listIndexes()).filter(({ sparse }) => sparse)).toEqual([]);
    expect(await commandNames(() => User.create(ann), connection)).toEqual(['insert']);
  });

  it('serves a look-up of each type, and is kept by syncIndexes', async () => {
    const values = {
      String: 'a',
      Number: 0,
      Boolean: false,
      Date: new Date(0),
      Buffer: Buffer.from('a'),
      Decimal128: '1.5',
      UUID: '09190f70-3d30-11e5-8814-0f4df9a59c41',
    };
    const User = defineUser(await connect('standalone'), {
      ...Object.fromEntries(
        Object.keys(values).map((type) => [`a${type}`, { type, unique: true }]),
      ),
      profile: { email },
      items: [{ sku: { ...email, required: true } }],
      tags: [email],
    });
    const filters = [
      ...Object.entries(values).map(([type, value]) => ({ [`a${type}`]: value })),
      { aString: { $in: ['a', 'b'] } },
      ...['profile.email', 'items.sku', 'tags'].map((path) => ({ [path]: 'a' })),
    ];
    await User.insertMany([{}, {}, {}]);
    for (const filter of filters) {
      const { executionStats } = await User.findOne(filter).explain('executionStats');
      expect([filter, executionStats.totalDocsExamined]).toEqual([filter, 0]);
    }
    expect(await User.diffIndexes()).toEqual({ toDrop: [], toCreate: [] });
  });

  it('covers a field that code adds, and those of a discriminator', async () => {
    const connection = await connect('standalone');
    const schema = createSchema({ attributes: { email } });
    schema.add({ badge: { type: Number, unique: true } });
    const User = connection.model('User', schema);
    const Admin = User.discriminator(
      'Admin',
      new mongoose.Schema({ desk: { type: Number, unique: true } }),
    );
    await User.create({ ...ann, badge: 1 });
    await (await Admin.create({ desk: 1 })).delete();
    await Admin.create({ desk: 1 });
    for (const row of [ann, { badge: 1 }, { desk: 1 }]) await expectConflict(Admin.create(row));
    expect(await commandNames(() => Admin.create({ desk: 2 }), connection)).toEqual(['insert']);
  });
});

describe('where the index is missing', () => {
  const expectOneWarning = ({ warnings }) => {
    expect(warnings.map(({ code }) => code)).toEqual(['missing-unique-index']);
    expect(warnings[0].message).toMatch(/User has no unique index on "email".*createIndexes/);
  };

  it('warns once, and reads only before a write that touches the field', async () => {
    const connection = await connect('standalone', { autoIndex: false });
    const User = defineUser(connection);
    await User.create(ann);
    await expectConflict(User.create(ann));
    expectOneWarning(User);
    expect(await commandNames(() => User.updateOne(ann, { name: 'Ann' }), connection)).toEqual([
      'update',
    ]);

    await User.createIndexes();
    await User.create({});
    expect(await commandNames(() => User.create({ email: 'b' }), connection)).toEqual(['insert']);
  });

  it('starts beside old duplicates, and lets no new one in', async () => {
    const connection = await connect('standalone');
    await connection.collection('users').insertMany([1, 2].map(() => ({ ...ann, deleted: false })));
    const User = defineUser(connection);
    await User.init();
    expectOneWarning(User);

    await expectConflict(User.create(ann));
    await User.updateOne(ann, { ...ann, name: 'Ann' });
    await User.updateOne({ name: 'Ann' }, { email: 'other@example.com' });
    expect(await User.countDocuments(ann)).toBe(1);
    expectOneWarning(User);
  });

  it('checks within a transaction what that has written', async () => {
    const connection = await connect('replica set', { autoIndex: false });
    const User = defineUser(connection);
    await User.init();
    const twice = (session) => User.create([ann, ann], { session, ordered: true });
    await expectConflict(connection.transaction(twice));
    expect(await User.countDocuments()).toBe(0);
  });

  const live = { deleted: false, email: { $gt: '' } };
  it.each([
    ['a plain one', {}, 0],
    ['a unique one', { unique: true }, 0],
    ['ours by another name', { unique: true, partialFilterExpression: live }, 0],
    ['a plain one by our name', { name: 'email_unique_live' }, 1],
    [
      'a narrower one by our name',
      { name: 'email_unique_live', unique: true, partialFilterExpression: { name: 'x' } },
      1,
    ],
  ])('holds beside an older index of the same keys: %s', async (_title, options, warnings) => {
    const connection = await connect('standalone');
    await connection.collection('users').createIndex({ email: 1 }, options);
    const User = defineUser(connection);
    await User.init();
    await User.create(ann);
    await expectConflict(User.create(ann));
    expect(User.warnings).toHaveLength(warnings);
  });
});

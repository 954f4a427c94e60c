const { useConnections } = require('../../support/database');
const { modeldef, uriOf, useProjects } = require('./support');

const project = useProjects();
const connect = useConnections();
const email = { type: 'String', unique: true };

async function setUp(definition) {
  const connection = await connect('standalone');
  const dir = project({ 'defs/user.json': definition });
  const run = (...args) => modeldef(dir, ['indexes', 'defs', '--uri', uriOf(connection), ...args]);
  const statuses = async (...args) => {
    const { code, json } = await run('--format', 'json', ...args);
    return [code, Object.fromEntries(json().indexes.map(({ name, status }) => [name, status]))];
  };
  return { connection, users: connection.collection('users'), run, statuses };
}

it('shows the difference, applies it, and drops only when told to', async () => {
  const { users, statuses } = await setUp({
    attributes: {
      email,
      bio: 'String',
      city: 'String',
      seenAt: { type: 'Date', expires: 60 },
      extra: 'Object',
    },
    indexes: [
      { fields: { bio: 'text' }, weights: { bio: 2 } },
      {
        fields: { city: 1 },
        collation: { locale: 'fr_CA', strength: 2 },
        where: { seenAt: { $gt: '2020-01-01' } },
      },
      { fields: { '$**': 1 }, wildcardProjection: { extra: 1 } },
    ],
  });
  await users.createIndex({ seenAt: 1 }, { expireAfterSeconds: 5 });
  await users.createIndex({ city: 'text' });
  await users.createIndex({ deleted: 1, _id: 1 }, { name: 'by_hand' });
  await users.createIndex({ old: 1 });
  const differences = (missing, changed) => ({
    email_unique_live: missing,
    city_1: missing,
    '$**_1': missing,
    seenAt_1: changed,
    bio_text: changed,
    old_1: 'extra',
  });

  expect(await statuses()).toEqual([1, differences('missing', 'changed')]);
  expect(await users.indexes()).toHaveLength(5);
  expect(await statuses('--apply')).toEqual([0, differences('created', 'rebuilt')]);
  expect(await statuses('--drop')).toEqual([0, { old_1: 'dropped' }]);
  expect(await users.indexes()).toHaveLength(7);
});

it('lists the duplicates that block a unique index, and keeps the older indexes', async () => {
  const { users, run } = await setUp({ attributes: { email } });
  await users.insertMany([
    ...[1, 2].map((_id) => ({ _id, email: 'ann', deleted: false })),
    ...[false, true].map((deleted) => ({ email: 'bob', deleted })),
    ...['', '', null, null].map((blank) => ({ email: blank, deleted: false })),
  ]);
  await users.createIndex({ email: 1 });
  const { code, stdout } = await run('--apply', '--drop');
  expect(stdout).toMatch(
    /^blocked User email_unique_live .*\n +\{"email":"ann"\} in 2 rows: 1, 2\ncreated/,
  );
  expect(await users.indexExists('email_1')).toBe(true);
  expect(code).toBe(1);
});

it('keeps a value unique all through a rebuild, while another process writes', async () => {
  const { connection, users, statuses } = await setUp({ attributes: { email } });
  await users.insertMany(
    Array.from({ length: 3000 }, (_, i) => ({ email: `u${i}`, deleted: false })),
  );
  const older = {
    name: 'email_unique_live',
    unique: true,
    partialFilterExpression: { deleted: false },
  };
  await users.createIndex({ email: 1 }, older);

  let isRebuilding = true;
  const pause = require.resolve('./pause-rebuild');
  const rebuild = statuses('--apply', '--require', pause).finally(() => (isRebuilding = false));
  const seen = new Set();
  while (isRebuilding) {
    const outcome = await users.insertOne({ email: 'u1', deleted: false }).catch((error) => error);
    seen.add(/index: (\S+)/.exec(outcome.message)?.[1] ?? 'stored');
    if (seen.size > 1) await connection.collection('signals').insertOne({});
  }
  expect(await rebuild).toEqual([0, expect.objectContaining({ email_unique_live: 'rebuilt' })]);
  expect([...seen]).toEqual(['email_unique_live', 'email_unique_live_rebuilding']);
  expect(await users.indexExists('email_unique_live_rebuilding')).toBe(false);
});

it('finishes a rebuild that was interrupted', async () => {
  const { users, statuses } = await setUp({ attributes: { email } });
  await users.createIndex(
    { email: 1, _rebuilding: 1 },
    { name: 'email_unique_live_rebuilding', unique: true },
  );
  expect(await statuses('--apply')).toEqual([
    0,
    expect.objectContaining({
      email_unique_live: 'created',
      email_unique_live_rebuilding: 'dropped',
    }),
  ]);
});

it('settles in a collection with a default collation', async () => {
  const { users, statuses } = await setUp({
    attributes: { email, bio: { type: 'String', index: 'text' }, city: 'String' },
    indexes: [{ fields: { city: 1 }, collation: { locale: 'simple' } }],
  });
  await users.conn.createCollection('users', { collation: { locale: 'en', strength: 2 } });
  await users.createIndex({ city: 1 });
  expect(await statuses('--apply')).toMatchObject([0, { bio_text: 'created', city_1: 'rebuilt' }]);
  expect(await statuses()).toEqual([0, {}]);
});

it('sends no compound wildcard index to MongoDB 6, and keeps the index that it would replace', async () => {
  const connection = await connect('standalone');
  await connection.collection('users').createIndex({ name: 1 }, { name: 'both' });
  const dir = project({
    'defs/user.json': {
      attributes: { name: 'String' },
      indexes: [{ fields: { name: 1, '$**': 1 }, name: 'both' }],
    },
    // Whatever the command does, the index never reaches the server, which it would abort.
    'old-server.js': `const { Collection, Db } = require('mongoose').mongo;
      const { command } = Db.prototype;
      Collection.prototype.createIndex = async () => {};
      Db.prototype.command = function (asked) {
        return asked.hello ? { maxWireVersion: 17 } : command.call(this, asked);
      };`,
  });
  const args = ['indexes', 'defs', '--uri', uriOf(connection), '-r', 'old-server.js', '--apply'];
  const { code, stdout } = await modeldef(dir, args);
  expect(code).toBe(1);
  expect(stdout).toMatch(/failed +User both[^]*needs MongoDB 7/);
  expect(await connection.collection('users').indexExists('both')).toBe(true);
});

const mongoose = require('mongoose');
const { ImplementationError } = require('modeldef');
const { consumeToken, issueCode, issueToken, verifyCode } = require('modeldef/auth');
const { useDatabase } = require('../../support/database');
const { defineModel } = require('../../support/models');
const { hasRedis, startRedis } = require('./redis');

useDatabase();

const [User, Admin] = [0, 1].map(() => defineModel({ attributes: { name: 'String' } }));
const secrets = () => mongoose.connection.collection('modeldef_secrets');
const atOnce = (call) => Promise.all(Array.from({ length: 20 }, call));

let user;
beforeEach(async () => (user = await User.create({})));
afterEach(() => jest.restoreAllMocks());

function behavesAsAStore(options, contents) {
  const consume = (token) => consumeToken(User, 'reset', token, options);
  const issue = (more) => issueCode(user, 'login', { ...options, ...more });
  const guess = (code) => verifyCode(user, 'login', code, options);

  it('gives a token to one of 20 concurrent calls', async () => {
    const token = await issueToken(user, 'reset', options);
    const found = await atOnce(() => consume(token));
    expect(found.filter(Boolean).map(({ id }) => id)).toEqual([user.id]);
  });

  it('gives a code to one of 20 concurrent calls', async () => {
    const code = await issue({ maxAttempts: 20, length: 8 });
    expect(code).toMatch(/^\d{8}$/);
    expect((await atOnce(() => guess(code))).filter(Boolean)).toHaveLength(1);
  });

  it('ties a token to its model, its purpose and a live row', async () => {
    await Admin.create({ _id: user._id });
    const token = await issueToken(user, 'reset', options);
    expect(await consumeToken(Admin, 'reset', token, options)).toBeNull();
    expect(await consumeToken(User, 'invite', token, options)).toBeNull();
    for (const wrong of [`${token}x`, '', undefined, { $ne: null }])
      expect(await consume(wrong)).toBeNull();
    await user.delete();
    expect(await consume(token)).toBeNull();
  });

  it('ties a code to its row and its purpose, and keeps the latest only', async () => {
    const [first, code] = [await issue({ length: 20 }), await issue()];
    expect(await verifyCode(await User.create({}), 'login', code, options)).toBe(false);
    expect(await verifyCode(user, 'other', code, options)).toBe(false);
    expect([await guess(first), await guess([code]), await guess(code)]).toEqual([
      false,
      false,
      true,
    ]);
  });

  it('lets both expire before any sweep', async () => {
    const token = await issueToken(user, 'reset', { ...options, expiresIn: 100 });
    const code = await issue({ expiresIn: 100 });
    const clock = jest.spyOn(Date, 'now').mockReturnValue(Date.now() + 100_000);
    expect([await consume(token), await guess(code)]).toEqual([null, false]);
    clock.mockRestore();
    expect([(await consume(token)).id, await guess(code)]).toEqual([user.id, true]);
  });

  it('judges no more guesses than maxAttempts', async () => {
    let code = await issue({ maxAttempts: 3 });
    const judged = jest.spyOn(require('node:crypto'), 'scrypt');
    await atOnce(() => guess('wrong'));
    expect(judged).toHaveBeenCalledTimes(3);
    expect(await guess(code)).toBe(false);

    code = await issue({ maxAttempts: 3 });
    expect([await guess('a'), await guess('b'), await guess(code)]).toEqual([false, false, true]);
  });

  it('stores neither in the clear', async () => {
    const issued = [await issueToken(user, 'reset', options), await issue({ length: 20 })];
    const text = JSON.stringify(await contents());
    expect(text).toContain(user.id);
    for (const secret of issued) expect(text).not.toContain(secret);
  });
}

describe('in MongoDB', () => {
  behavesAsAStore({}, () => secrets().find().toArray());

  it('has a TTL index', async () => {
    await issueToken(user, 'reset');
    expect(await secrets().indexes()).toContainEqual(
      expect.objectContaining({ key: { expiresAt: 1 }, expireAfterSeconds: 0 }),
    );
  });

  it('gives a token back when its transaction aborts', async () => {
    const token = await issueToken(user, 'reset');
    const abort = mongoose.connection.transaction(async (session) => {
      throw new Error((await consumeToken(User, 'reset', token, { session })).id);
    });
    await expect(abort).rejects.toThrow(user.id);
    expect((await consumeToken(User, 'reset', token)).id).toBe(user.id);
  });
});

if (!hasRedis) process.stderr.write('\nNo redis-server on PATH: skipped the cases on Redis.\n');

(hasRedis ? describe : describe.skip)('in Redis', () => {
  const options = {};
  let redis;
  beforeAll(async () => {
    redis = await startRedis();
    options.store = redis.client;
  });
  afterAll(() => redis.stop());

  const forEachKey = async (read) => Promise.all((await redis.client.keys('*')).map(read));
  behavesAsAStore(options, () => forEachKey(async (key) => [key, await redis.client.hGetAll(key)]));

  it('gives every key a time to live', async () => {
    await issueToken(user, 'reset', options);
    expect(Math.min(...(await forEachKey((key) => redis.client.pTTL(key))))).toBeGreaterThan(0);
  });
});

it.each([{ expiresIn: '1h' }, { length: 0 }, { maxAttempts: NaN }, { store: 'redis' }])(
  'refuses the options %j',
  (options) => expect(issueCode(user, 'login', options)).rejects.toThrow(ImplementationError),
);

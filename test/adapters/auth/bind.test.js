const { generateKeyPairSync } = require('node:crypto');
const { ImplementationError } = require('modeldef');
const auth = require('modeldef/auth');
const { useDatabase } = require('../../support/database');
const { defineModel } = require('../../support/models');

useDatabase();

const User = defineModel({
  attributes: {
    name: 'String',
    email: 'String',
    login: { password: { type: 'String', select: false } },
  },
});
const secret = 's'.repeat(32);
const { privateKey, publicKey } = generateKeyPairSync('ec', { namedCurve: 'P-256' });
const bind = ['email', 'login.password'];

const jwt = (signing, verifying, algorithm) => async (user) => {
  const token = await auth.signAccessToken(user, { secret: signing, algorithm, bind });
  return () => auth.verifyAccessToken(User, token, { secret: verifying, algorithm });
};

/** Each issues a secret, and resolves to the function that uses it. */
const KINDS = {
  async 'a token'(user) {
    const token = await auth.issueToken(user, 'reset', { bind });
    return () => auth.consumeToken(User, 'reset', token);
  },
  async 'a code'(user) {
    const code = await auth.issueCode(user, 'login', { bind });
    return () => auth.verifyCode(user, 'login', code);
  },
  'a JWT': jwt(secret, secret),
  'a JWT with a key pair': jwt(privateKey, publicKey, 'ES256'),
};

const create = () => User.create({ email: 'ann@example.com', login: { password: 'old' } });

describe.each(Object.entries(KINDS))('%s that is bound', (_, issue) => {
  it.each([
    [{ name: 'Ann' }, true],
    [{ email: 'bob@example.com' }, false],
    [{ 'login.password': 'new' }, false],
    [{ deleted: true }, false],
  ])('after %j passes: %s', async ($set, passes) => {
    const user = await create();
    for (const doc of [user, await User.findById((await create()).id).select('name')]) {
      const use = await issue(doc);
      await User.collection.updateOne({ _id: doc._id }, { $set });
      expect(!!(await use())).toBe(passes);
    }
  });
});

it('shows nothing of the values in a JWT, not even that they are the same', async () => {
  const user = await create();
  const claimsOf = async () =>
    Buffer.from(
      (await auth.signAccessToken(user, { secret, bind })).split('.')[1],
      'base64url',
    ).toString();
  const [first, second] = [await claimsOf(), await claimsOf()];
  expect(first).not.toContain('ann@');
  expect(JSON.parse(first).bind.digest).not.toBe(JSON.parse(second).bind.digest);
});

it('fails a code that is not bound for a deleted user too', async () => {
  const user = await create();
  const code = await auth.issueCode(user, 'login');
  await User.deleteOne({ _id: user._id });
  expect(await auth.verifyCode(user, 'login', code)).toBe(false);
});

it.each([[['pasword']], ['email']])('refuses to bind %j', async (paths) => {
  await expect(auth.issueToken(await create(), 'reset', { bind: paths })).rejects.toThrow(
    ImplementationError,
  );
});

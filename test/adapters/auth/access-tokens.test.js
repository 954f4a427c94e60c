const { createHmac, generateKeyPairSync } = require('node:crypto');
const { signAccessToken, verifyAccessToken } = require('modeldef/auth');
const { useDatabase } = require('../../support/database');
const { defineModel } = require('../../support/models');

useDatabase();

const [User, Admin] = [0, 1].map(() => defineModel({ attributes: { name: 'String' } }));
const secret = 's'.repeat(64);
const encode = (value) => Buffer.from(JSON.stringify(value)).toString('base64url');

let user;
beforeEach(async () => (user = await User.create({})));

function byHand(alg, claims) {
  const body = `${encode({ alg })}.${encode({ sub: user.id, exp: 2 ** 33, ...claims })}`;
  const signature = createHmac('sha256', secret).update(body).digest('base64url');
  return `${body}.${alg === 'none' ? '' : signature}`;
}

it('resolves a token to its document, until that is deleted', async () => {
  const token = await signAccessToken(user, { secret });
  for (const good of [token, byHand('HS256')])
    expect((await verifyAccessToken(User, good, { secret })).id).toBe(user.id);
  await user.delete();
  expect(await verifyAccessToken(User, token, { secret })).toBeNull();
});

it.each(
  Object.entries({
    'another algorithm': () => signAccessToken(user, { secret, algorithm: 'HS512' }),
    'the algorithm none': () => byHand('none'),
    'a wrong secret': () => signAccessToken(user, { secret: 'x'.repeat(64) }),
    'a past expiry': () => signAccessToken(user, { secret, expiresIn: -1 }),
    'no expiry': () => byHand('HS256', { exp: undefined }),
    'a subject that is a filter': () => byHand('HS256', { sub: { $ne: null } }),
    'a subject that is no id': () => byHand('HS256', { sub: 'root' }),
    'another model': async () => signAccessToken(await Admin.create({ _id: user._id }), { secret }),
    'no form': () => 'a.b',
    'no text': () => undefined,
  }),
)('fails a token with %s', async (_name, make) => {
  expect(await verifyAccessToken(User, await make(), { secret })).toBeNull();
});

it('takes a key pair, an issuer and an audience', async () => {
  const { privateKey, publicKey } = generateKeyPairSync('ec', { namedCurve: 'P-256' });
  const options = { algorithm: 'ES256', issuer: 'shop', audience: 'app', secret: publicKey };
  const token = await signAccessToken(user, { ...options, secret: privateKey });
  expect((await verifyAccessToken(User, token, options)).id).toBe(user.id);
  expect(await verifyAccessToken(User, token, { ...options, audience: 'web' })).toBeNull();
});

it('has no default secret, signs nothing with none, and warns of a short secret', async () => {
  await expect(signAccessToken(user)).rejects.toThrow('"secret"');
  await expect(verifyAccessToken(User, 'a', { secret: '' })).rejects.toThrow('"secret"');
  await expect(signAccessToken(user, { secret, algorithm: 'none' })).rejects.toThrow('signed');
  await signAccessToken(user, { secret: 'short' });
  expect(User.warnings).toMatchObject([{ code: 'short-secret' }]);
});

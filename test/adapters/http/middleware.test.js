const yd = require('@bedrockio/yada');
const request = require('supertest');
const { z } = require('zod');
const { getTestModelName, loadModel, PermissionsError } = require('modeldef');
const { useDatabase } = require('../../support/database');
const FRAMEWORKS = require('./frameworks');

useDatabase();

const Shop = loadModel(
  {
    attributes: {
      name: { type: 'String', required: true, unique: true },
      rank: { type: 'Number', writeAccess: 'admin' },
      owner: { type: 'ObjectId', ref: 'User' },
    },
    access: { update: 'owner', delete: 'owner' },
  },
  'Shop',
);
const ann = { id: '5f1a2b3c4d5e6f7a8b9c0d1e' };
const admin = { id: '5f1a2b3c4d5e6f7a8b9c0d1f', getScopes: async () => ['admin'] };
const shop = new Shop({ name: 'Corner', owner: ann.id });

describe.each(Object.entries(FRAMEWORKS))('%s', (_name, { middleware, serve }) => {
  const { requireAccess, validateBody, validateDelete, validateQuery } = middleware;
  const echo = ({ body, query }) => ({ body, query });
  const post = (guard, body, state) =>
    request(serve({ guard, state, handle: echo }))
      .post('/')
      .send(body);
  const get = (guard, query) => request(serve({ guard, handle: echo })).get(`/?${query}`);
  const failing = (handle, options) => request(serve({ handle, ...options })).get('/');

  test("a query string may nest as deep as its model's limit", async () => {
    const definition = { attributes: { data: 'Mixed' } };
    const Deep = loadModel(definition, getTestModelName(), { limits: { inputDepth: 50 } });
    const guard = validateQuery(Deep.getSearchValidation());
    await get(guard, `data${'[a]'.repeat(40)}=1`).expect(200);
    await get(guard, `data${'[a]'.repeat(60)}=1`).expect(400);
  });

  describe('validateBody', () => {
    const guard = validateBody(Shop.getCreateValidation());

    test('replaces the body', async () => {
      const { body } = await post(guard, { name: ' a ', owner: ann }).expect(200);
      expect(body.body).toEqual({ name: 'a', owner: ann.id });
    });

    test('answers 400 with the tree of failures, for a missing body too', async () => {
      const details = [
        {
          type: 'field',
          field: 'name',
          details: [{ type: 'required', message: 'Value is required.' }],
        },
      ];
      const error = { type: 'validation', message: '"name" is required.', status: 400, details };
      await post(guard).expect(400, { error });
    });

    test("takes scopes from the user's getScopes, the state or the option", async () => {
      const input = { name: 'a', rank: 1 };
      const { body } = await post(guard, input, { authUser: ann }).expect(400);
      expect(body.error.message).toBe('Unknown field "rank".');
      await post(guard, input, { authUser: admin }).expect(200);
      await post(guard, input, { scopes: ['admin'] }).expect(200);
      const overridden = (context) => validateBody(Shop.getCreateValidation(), { context });
      await post(
        overridden(async () => ({ scope: 'admin' })),
        input,
      ).expect(200);
      await post(overridden({ scopes: [] }), input, { authUser: admin }).expect(400);
    });

    test('answers 409 when only uniqueness is wrong', async () => {
      await Shop.findOrCreate({ name: 'Taken' });
      await post(guard, { name: 'Taken' }).expect(409);
      await post(guard, { name: 'Taken', owner: 1 }).expect(400);
    });

    test.each([
      ['a yada object', yd.object({ code: yd.string().trim().required() })],
      ['yada fields', { code: yd.string().trim().required() }],
      ['a zod object', z.object({ code: z.string().trim() })],
    ])('takes %s', async (_kind, source) => {
      expect((await post(validateBody(source), { code: ' a ' })).body.body).toEqual({ code: 'a' });
      const { body } = await post(validateBody(source)).expect(400);
      expect(body.error).toMatchObject({
        message: '"code" is required.',
        details: [{ field: 'code' }],
      });
    });

    test('answers 400 to broken JSON', () => post(guard, '{"name":').type('json').expect(400));
  });

  describe('validateQuery', () => {
    const guard = validateQuery(Shop.getSearchValidation());

    test('reads a nested query string, and casts it', async () => {
      const { body } = await get(
        guard,
        'rank[gte]=2&name=a&name=b&sort[field]=name&limit=1&keyword=a?b',
      );
      expect(body.query).toEqual({
        rank: { gte: 2 },
        name: ['a', 'b'],
        sort: { field: 'name' },
        limit: 1,
        skip: 0,
        keyword: 'a?b',
      });
    });

    test('casts for yada', async () => {
      expect((await get(validateQuery({ page: yd.number() }), 'page=2')).body.query).toEqual({
        page: 2,
      });
    });

    test('takes a blank number as no filter', async () => {
      expect((await get(guard, 'rank=').expect(200)).body.query).not.toHaveProperty('rank');
    });

    test.each([
      'name[$ne]=a',
      '$where=1',
      '__proto__[polluted]=1',
      'name[__proto__]=1',
      'owner[_bsontype]=ObjectId',
      'rank=x',
      'name[99999999]=a',
      `name${'[a]'.repeat(40)}=1`,
    ])('answers 400 to %s', (query) => get(guard, query).expect(400));
  });

  test.each([
    ['an update', validateBody(Shop.getUpdateValidation())],
    ['a delete', validateDelete(Shop.getDeleteValidation())],
  ])('%s is refused with 401 without a user and 403 with one', async (_action, guard) => {
    await post(guard, {}, { shop }).expect(401);
    await post(guard, {}, { shop, authUser: admin }).expect(403);
    await post(guard, {}, { shop, authUser: ann }).expect(200);
    await post(guard, {}, { authUser: ann }).expect(500);
  });

  test('requireAccess asks for any of its scopes, or for any user', async () => {
    await post(requireAccess('staff', 'admin'), {}, { authUser: admin }).expect(200);
    await post(requireAccess('admin'), {}, { authUser: ann }).expect(403);
    await post(requireAccess(), {}, { authUser: ann }).expect(200);
    await post(requireAccess()).expect(401);
  });

  describe('errorHandler', () => {
    const throwing = (error) => () => Promise.reject(error);

    test.each([
      new Error('secret'),
      'secret',
      Object.assign(new Error('secret'), { status: 404, response: {} }),
    ])('masks %p, and reports it to the application', async (thrown) => {
      const onError = jest.fn();
      const error = { type: 'other', message: 'An unexpected error occurred.', status: 500 };
      await failing(throwing(thrown), { onError }).expect(500, { error });
      expect(onError.mock.calls.map(([{ message }]) => message)).toEqual([
        expect.stringMatching('secret'),
      ]);
    });

    test("keeps an application's own status and headers", async () => {
      const fields = { status: 429, expose: true, headers: { 'Retry-After': '5' } };
      await failing(throwing(Object.assign(new Error('Slow down'), fields)))
        .expect('Retry-After', '5')
        .expect(429, { error: { type: 'other', message: 'Slow down', status: 429 } });
    });

    test.each([
      [400, 'validation', () => Shop.create({})],
      [400, 'validation', () => Shop.findById('nonsense')],
      [400, 'query', () => Shop.search({ sort: { field: 'foo' } })],
      [401, 'permissions', throwing(new PermissionsError('No.'))],
      [409, 'unique', () => Shop.insertMany([{ name: 'Twin' }, { name: 'Twin' }])],
    ])('answers %i to a %s error from a handler', async (status, type, handle) => {
      expect((await failing(handle).expect(status)).body.error).toMatchObject({ type, status });
    });
  });
});

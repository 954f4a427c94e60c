// What an application of @bedrockio/model 0.24 relies on.
const yd = require('@bedrockio/yada');
const express = require('express');
const Koa = require('koa');
const request = require('supertest');
const {
  createSchema,
  createTestModel,
  getTestModelName,
  loadModel,
  Validation,
} = require('modeldef');
const forExpress = require('modeldef/express');
const forKoa = require('modeldef/koa');
const { useDatabase } = require('../support/database');

useDatabase();

const Shop = loadModel(
  {
    attributes: {
      name: { type: 'String', unique: true },
      rank: { type: 'Number', writeAccess: 'admin' },
      badges: { type: ['String'], writeAccess: 'admin' },
      phone: { type: 'String', validate: 'phone' },
      lines: [{ us: { type: 'String', validate: 'phone:US' } }],
      nanp: { type: 'String', validate: 'phone:NANP' },
      locale: { type: 'String', validate: 'locale' },
    },
    access: { delete: 'admin' },
  },
  'Shop',
);
const creating = Shop.getCreateValidation();

function answerOf(handle, options) {
  const app = new Koa().on('error', () => {}).use(forKoa.errorHandler(options));
  app.use((ctx) => {
    ctx.state.authUser = { id: '5f1a2b3c4d5e6f7a8b9c0d1e' };
    return handle(ctx);
  });
  return request(app.callback())
    .get('/')
    .then(({ status, body }) => [status, body.error?.message]);
}

it.each([forKoa, forExpress])(
  'a middleware tells what it validates',
  ({ validateBody, validateQuery }) => {
    expect(validateBody(creating).validation).toEqual({ type: 'body', schema: creating });
    const { type, schema } = validateQuery({ email: yd.string().required() }).validation;
    expect([type, schema.toOpenApi()]).toMatchObject(['query', { required: ['email'] }]);
  },
);

it('answers with the old statuses when asked to', async () => {
  await Shop.create({ name: 'Taken' });
  const failures = [
    (ctx) => Shop.getDeleteValidation().validate({}, ctx.state),
    () => creating.validate({ rank: 1 }),
    () => creating.validate({ name: 'Taken' }),
    () => Shop.create({ name: 'Taken' }),
    () => creating.validate({ name: 1 }),
  ];
  const statuses = (options) =>
    Promise.all(failures.map(async (it) => (await answerOf(it, options))[0]));
  expect(await statuses()).toEqual([403, 400, 409, 409, 400]);
  expect(await statuses({ statuses: 'bedrock' })).toEqual([401, 401, 400, 400, 400]);
  expect(() => forExpress.errorHandler({ statuses: 'old' })).toThrow('"bedrock"');
});

it('answers an unmatched route, an error of yada and an exposed fault as JSON', async () => {
  expect(await answerOf(() => {})).toEqual([404, 'Not Found']);
  const app = express().use(forExpress.notFound(), forExpress.errorHandler());
  expect((await request(app).get('/')).body.error).toMatchObject({
    status: 404,
    type: 'not_found',
  });
  const error = await yd
    .object({ a: yd.string().required() })
    .validate({})
    .catch((thrown) => thrown);
  expect(await answerOf((ctx) => ctx.throw(400, error))).toEqual([400, error.getFullMessage()]);
  expect(await answerOf((ctx) => ctx.throw(503, 'Back soon.', { expose: true }))).toEqual([
    503,
    'Back soon.',
  ]);
  expect(await answerOf((ctx) => ctx.throw(503, 'Secret.'))).toEqual([
    503,
    'An unexpected error occurred.',
  ]);
});

it.each([
  { phone: '+19' },
  { nanp: '+19' },
  { nanp: '+31201234567' },
  { lines: [{ us: '+31201234567' }] },
  { locale: 'english' },
])('refuses %j in a request, unless it is stored', async (input) => {
  await expect(creating.validate(input)).rejects.toThrow('must be a valid');
  const updating = Shop.getUpdateValidation();
  await expect(updating.validate(input, { document: new Shop() })).rejects.toThrow(
    'must be a valid',
  );
  expect(await updating.validate(input, { document: await Shop.create(input) })).toMatchObject(
    input,
  );
});

it('takes the shapes that it took', async () => {
  const input = { phone: '+31201234567', nanp: '+11111111111', locale: 'zh-Hant-TW' };
  expect(await creating.validate(input)).toEqual(input);
});

it('passes an unchanged guarded value on create, only beside a `document`', async () => {
  const input = { rank: 2, badges: ['a'] };
  const document = new Shop(input);
  expect(await creating.validate(input, { document })).toEqual(input);
  await expect(creating.validate({ rank: 3 }, { document })).rejects.toThrow('Unknown field');
  await expect(creating.validate({ badges: [] }, { document })).rejects.toThrow('Unknown field');
  await expect(creating.validate(input, { shop: document })).rejects.toThrow('Unknown field');
});

it('keeps the caller in a list of validations', async () => {
  const validation = Validation.from({ tiles: [creating] });
  const input = { tiles: [{ name: 'a' }, { rank: 1 }] };
  expect(await validation.validate(input, { scopes: ['admin'] })).toEqual(input);
  await expect(validation.validate(input)).rejects.toThrow('Unknown field "tiles.1.rank"');
  expect(validation.toOpenApi().properties.tiles.type).toBe('array');
});

it('exports a subdocument whose id can be read', () => {
  const doc = new Shop({ lines: [{}] });
  expect(doc.export().lines[0].id).toBe(doc.lines[0].id);
});

it('describes no virtual that has only a setter', () => {
  const schema = createSchema({ attributes: {} });
  schema.virtual('password').set(() => {});
  schema.virtual('name').get(() => 'a');
  const { properties } = createTestModel(schema).getBaseSchema().toOpenApi();
  expect(['password' in properties, 'name' in properties]).toEqual([false, true]);
});

it('gives the advice of the guard once', async () => {
  const definition = { attributes: { email: { type: 'String', unique: true } } };
  const User = loadModel(definition, getTestModelName(), { queryGuard: { mode: 'throw' } });
  const { message, findings } = await User.findOneWithDeleted({ email: 'a' }).catch(
    (error) => error,
  );
  expect(findings).toHaveLength(2);
  for (const { suggestion } of findings) expect(message.split(suggestion)).toHaveLength(2);
});

const yd = require('@bedrockio/yada');
const v = require('valibot');
const { z } = require('zod');
const { addValidators, createTestModel } = require('modeldef');
const { useDatabase } = require('../support/database');
const { failuresOf, messageOf } = require('../support/validation');

useDatabase();

const base = createTestModel({ name: 'String', profile: { bio: 'String' } }).getCreateValidation();
const differ = ({ a, b }) => a !== b;

describe.each([
  {
    library: 'zod',
    code: z.string().toUpperCase().min(3),
    count: z.number().default(7),
    pair: z.object({ a: z.number(), b: z.number() }).refine(differ, 'Must differ'),
  },
  {
    library: 'valibot',
    code: v.pipe(v.string(), v.toUpperCase(), v.minLength(3)),
    count: v.optional(v.number(), 7),
    pair: v.pipe(v.object({ a: v.number(), b: v.number() }), v.check(differ, 'Must differ')),
  },
  {
    library: 'yada',
    code: yd.string().uppercase().min(3).required(),
    count: yd.number().default(7),
    pair: yd.object({ a: yd.number(), b: yd.number() }).custom((value) => {
      if (!differ(value)) throw new Error('Must differ');
    }),
  },
])('$library', ({ library, code, count, pair }) => {
  test('an appended field cleans, has its default and is required as its schema says', async () => {
    const validation = base.append({ code, count });
    expect(await validation.validate({ code: 'abc' })).toEqual({ code: 'ABC', count: 7 });
    expect(await messageOf(validation, { name: 1 })).toBe(
      '"name" must be a string. "code" is required.',
    );
    expect(validation.toJsonSchema().required).toEqual(['code']);
  });

  test('it replaces a field, or joins a nested object', async () => {
    const validation = base.append({ name: count, 'profile.code': code });
    const input = { name: 1, profile: { bio: 'a', code: 'ABC' } };
    expect(await validation.validate(input)).toEqual(input);
  });

  test('its failures keep their paths', async () => {
    const [failure] = await failuresOf(base.append({ pair }), { pair: { a: 1, b: 'x' } });
    expect(failure).toMatch(/^pair\.b: /);
  });

  test('an appended object brings its fields and its own check', async () => {
    const input = { name: 'a', a: 1, b: 2 };
    expect(await base.append(pair).validate(input)).toEqual(input);
    expect(await messageOf(base.append(pair), { ...input, b: 1 })).toBe('Must differ');
  });

  test('a named validator runs on requests and on save', async () => {
    addValidators({ [library]: code });
    const Model = createTestModel({ code: { type: 'String', validate: library } });
    const validation = Model.getCreateValidation();
    expect(await validation.validate({})).toEqual({});
    expect((await Model.create(await validation.validate({ code: 'abc' }))).code).toBe('ABC');
    expect(await failuresOf(validation, { code: 'a' })).toHaveLength(1);
    await expect(Model.create({ code: 'a' })).rejects.toMatchObject({ errors: { code: {} } });
  });
});

test.each([
  ['zod', z.number(), z.array(z.boolean())],
  ['yada', yd.number(), yd.array(yd.boolean())],
])('%s fields are cast', async (_library, page, flags) => {
  const cleaned = await base
    .append({ page, flags })
    .validate({ page: '2', flags: 'true,false' }, { cast: true });
  expect(cleaned).toEqual({ page: 2, flags: [true, false] });
});

test('a transform to undefined drops the key', async () => {
  const validation = base.append({ note: z.string().transform((text) => text || undefined) });
  expect(await validation.validate({ note: '' })).toStrictEqual({});
});

test("yada's messages name the field, and its checks get the context", async () => {
  const seen = yd.string().custom((_value, { authUser, root }) => `${authUser} ${root.name}`);
  const validation = base.append({ password: yd.string().password(), seen });
  expect(await messageOf(validation, { password: 'a' })).toBe(
    '"password" must be at least 12 characters.',
  );
  expect(await validation.validate({ name: 'a', seen: 'x' }, { authUser: 'ann' })).toEqual({
    name: 'a',
    seen: 'ann a',
  });
});

describe('a yada field', () => {
  test('sees the cleaned input as its root', async () => {
    const echo = yd.string().custom((_, { root }) => root.name);
    expect(await base.append({ echo }).validate({ name: ' Ann ', echo: 'x' })).toEqual({
      name: 'Ann',
      echo: 'Ann',
    });
  });

  test('loses an empty string on create, and unknown keys in an update', async () => {
    const fields = { code: yd.string().min(3), box: yd.object({ a: yd.number() }) };
    expect(await base.append(fields).validate({ code: '' })).toEqual({});
    const updating = createTestModel({}).getUpdateValidation().append(fields);
    expect(await updating.validate({ box: { a: 1, id: 'x' } })).toEqual({ box: { a: 1 } });
  });

  test('can strip itself', async () => {
    const validation = base.append({ code: yd.string().strip((value) => value === 'none') });
    expect(await validation.validate({ code: 'none' })).toEqual({});
    expect(await validation.validate({ code: 'a' })).toEqual({ code: 'a' });
  });

  test("keeps what its object's custom check returns", async () => {
    const added = yd.object({ a: yd.number() }).custom(({ a }) => ({ a, twice: 2 * a }));
    const cleaned = await base.append(added).validate({ name: 'Ann', a: 2 });
    expect(cleaned).toEqual({ name: 'Ann', a: 2, twice: 4 });
  });

  test('stays replaced, though its object has a custom check', async () => {
    const added = yd.object({ a: yd.string() }).custom((value) => value);
    const validation = base.append(added).append({ a: z.string().toUpperCase() });
    expect(await validation.validate({ a: 'x' })).toEqual({ a: 'X' });
  });
});

test.each([
  ['a date', z.date(), '2020-01-02', new Date('2020-01-02')],
  ['a date that stays text', z.iso.datetime(), '2020-01-02T00:00:00Z', '2020-01-02T00:00:00Z'],
  ['a tuple', z.tuple([z.number(), z.boolean()]), '1,true', [1, true]],
  ['a union', z.union([z.literal('all'), z.number()]), '5', 5],
  ['one address or many', z.union([z.email(), z.array(z.email())]), 'a@b.co', 'a@b.co'],
  [
    'a tagged union',
    z.discriminatedUnion('by', [
      z.object({ by: z.literal('code'), is: z.boolean() }),
      z.object({ by: z.literal('size'), is: z.number() }),
    ]),
    { by: 'size', is: '1' },
    { by: 'size', is: 1 },
  ],
  ['a union that takes any text', z.union([z.array(z.number()), z.string()]), '5', '5'],
])('a query string gives zod %s', async (_, value, text, expected) => {
  const cleaned = await base.append({ value }).validate({ value: text }, { cast: true });
  expect(cleaned).toEqual({ value: expected });
});

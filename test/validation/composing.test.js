const mongoose = require('mongoose');
const { z } = require('zod');
const { createTestModel, ImplementationError } = require('modeldef');
const { useDatabase } = require('../support/database');
const { errorOf, failuresOf, messageOf } = require('../support/validation');

useDatabase();

const User = createTestModel({
  name: { type: 'String', required: true },
  email: { type: 'String', unique: true, validate: 'email' },
  role: { type: 'String', writeAccess: 'admin' },
  profile: { bio: 'String', city: 'String' },
  pets: [{ name: 'String', age: 'Number' }],
});
const creating = User.getCreateValidation();

test('pick and omit take dotted paths, and leave the original alone', async () => {
  const input = { profile: { bio: 'a', city: 'b' }, pets: [{ name: 'c', age: 1 }] };
  const failures = ['profile.city: unknown', 'pets.0.age: unknown'];
  expect(await failuresOf(creating.pick('profile.bio', ['pets.name']), input)).toEqual(failures);
  expect(await failuresOf(creating.omit('name', 'profile.city', 'pets.age'), input)).toEqual(
    failures,
  );
  expect(await failuresOf(creating, input)).toEqual(['name: required']);
});

test('an omitted field survives the replacing of its parent', async () => {
  const document = new User({ profile: { bio: 'a', city: 'b' } });
  const validation = User.getUpdateValidation().omit('profile.city');
  const cleaned = await validation.validate({ profile: { city: 'x' } }, { document });
  expect(cleaned).toEqual({ profile: { city: 'b' } });
});

test('require asks for paths, which an update may give flat', async () => {
  const validation = User.getUpdateValidation().require('email', 'profile.bio');
  expect(await failuresOf(validation, { email: '' })).toEqual([
    'email: required',
    'profile.bio: required',
  ]);
  await validation.validate({ email: 'a@example.com', 'profile.bio': 'x' });
  const other = { email: 'a@example.com', 'profile.city': 'x' };
  expect(await failuresOf(validation, other)).toEqual(['profile.bio: required']);
});

test('access and uniqueness travel with their fields', async () => {
  await User.create({ name: 'a', email: 'taken@example.com' });
  const { email, role } = creating.export();
  const moved = User.getIncludeValidation().append({ login: email, rank: role });
  expect(await failuresOf(moved, { login: 'taken@example.com', rank: 'x' })).toEqual([
    'rank: permissions',
    'login: unique',
  ]);
  expect(await failuresOf(creating.get('email'), 'Taken@example.com')).toEqual([': unique']);
  expect(await creating.get('profile.bio').validate(' a ')).toBe('a');
});

test('a path that does not exist is a mistake of the application', () => {
  expect(() => creating.get('foo')).toThrow(ImplementationError);
  expect(() => creating.require('profile.foo')).toThrow('has no field "profile.foo"');
  expect(() => creating.append({ foo: 'String' })).toThrow('Field "foo" must be a schema');
});

describe('custom', () => {
  test('gets the cleaned value and the context, and may replace the value', async () => {
    const validation = creating.custom((value, { by }) => ({ ...value, by })).custom(() => {});
    expect(await validation.validate({ name: ' a ' }, { by: 1 })).toEqual({ name: 'a', by: 1 });
  });

  test('fails by throwing, together with the fields', async () => {
    const validation = creating.custom(({ email }) => {
      if (!email) throw new Error('Give an email.');
    });
    expect(await messageOf(validation, {})).toBe('"name" is required. Give an email.');
  });

  test("does not blame the client for the database's error", async () => {
    const validation = creating.custom(() => mongoose.connection.db.command({ noSuchCommand: 1 }));
    await expect(validation.validate({ name: 'a' })).rejects.toThrow(
      mongoose.mongo.MongoServerError,
    );
  });
});

test('an error is a tree, a list and a text', async () => {
  const error = await errorOf(creating, { email: 'x', pets: [{}, { age: 'x' }], foo: 1 });
  const field = (name, ...details) => ({ type: 'field', field: name, details });
  expect(JSON.parse(JSON.stringify(error))).toEqual({
    type: 'validation',
    details: [
      field('name', { type: 'required', message: 'Value is required.' }),
      field('email', { type: 'format', message: 'Must be an email address.' }),
      field('pets', {
        type: 'element',
        index: 1,
        details: [field('age', { type: 'type', message: 'Must be a number.' })],
      }),
      field('foo', { type: 'unknown', message: 'Unknown field "foo".' }),
    ],
  });
  expect(error.issues[2]).toEqual({
    path: ['pets', 1, 'age'],
    type: 'type',
    message: 'Must be a number.',
  });
  expect(error.getFullMessage({ delimiter: '|' })).toBe(
    '"name" is required.|"email" must be an email address.|"pets.1.age" must be a number.|Unknown field "foo".',
  );
});

test('zod() is a zod schema bound to a caller', async () => {
  const input = { user: { name: 'a', role: 'x' } };
  expect(await z.object({ user: creating.zod({ scope: 'admin' }) }).parseAsync(input)).toEqual(
    input,
  );
  const { error } = await z.object({ user: creating.zod() }).safeParseAsync(input);
  expect(error.issues).toMatchObject([
    { path: ['user', 'role'], message: 'Unknown field "role".' },
  ]);
});

test('tRPC takes a validation as a Standard Schema, for an anonymous caller', async () => {
  const { router, procedure } = require('@trpc/server').initTRPC.create();
  const api = router({
    echo: procedure.input(creating).mutation(({ input }) => input),
  }).createCaller({});
  expect(await api.echo({ name: ' a ' })).toEqual({ name: 'a' });
  await expect(api.echo({ name: 'a', role: 'x' })).rejects.toMatchObject({
    code: 'BAD_REQUEST',
    cause: { issues: [{ path: ['role'], message: 'Unknown field "role".' }] },
  });
});

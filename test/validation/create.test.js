const mongoose = require('mongoose');
const { createSchema, createTestModel, UniqueConstraintError } = require('modeldef');
const { commandsOf, useDatabase } = require('../support/database');
const { errorOf, failuresOf, messageOf } = require('../support/validation');

useDatabase();

const ID = '5f1a2b3c4d5e6f7a8b9c0d1e';
const creating = (attributes, options) => createTestModel(attributes).getCreateValidation(options);

describe('presence', () => {
  test('a required field is required unless it has a default, which is not applied', async () => {
    const validation = creating({
      name: { type: 'String', required: true },
      count: { type: 'Number', required: true, default: 0 },
      open: { type: 'Boolean', required: true, default: false },
    });
    expect(await failuresOf(validation, {})).toEqual(['name: required']);
    expect(await validation.validate({ name: 'a' })).toEqual({ name: 'a' });
  });

  test.each(['', '  ', null])('%j does not satisfy required', async (name) => {
    const validation = creating({ name: { type: 'String', required: true } });
    expect(await messageOf(validation, { name })).toBe('"name" is required.');
  });

  test('a required field is asked for inside an absent nested object, not subdocument', async () => {
    const name = { type: 'String', required: true };
    const validation = creating({
      profile: { name },
      card: { type: 'Object', attributes: { name } },
    });
    expect(await messageOf(validation, {})).toBe('"profile.name" is required.');
  });

  test.each([undefined, []])('an array needs its minLength, with the default %j', async (value) => {
    const validation = creating({ tags: { type: ['String'], minLength: 1, default: value } });
    expect(await failuresOf(validation, {})).toEqual(['tags: required']);
    expect(await failuresOf(validation, { tags: [''] })).toEqual(['tags: min']);
  });

  test('a required Mixed field needs content where an empty object is not stored', async () => {
    const attributes = { data: { type: 'Object', required: true } };
    const input = { data: { a: {} } };
    const Minimized = createTestModel(createSchema({ attributes }, { minimize: true }));
    expect(await messageOf(Minimized.getCreateValidation(), input)).toBe('"data" cannot be empty.');
    expect(await creating(attributes).validate(input)).toEqual(input);
  });

  test('an empty string is dropped from optional strings and references', async () => {
    const validation = creating({
      email: { type: 'String', validate: 'email' },
      shop: { type: 'ObjectId', ref: 'Shop' },
      age: 'Number',
    });
    expect(await validation.validate({ email: '', shop: '' })).toStrictEqual({});
    expect(await failuresOf(validation, { age: '' })).toEqual(['age: type']);
  });

  test('null is refused', async () => {
    const validation = creating({ name: 'String', data: 'Mixed', tags: ['String'] });
    expect(await failuresOf(validation, { name: null, data: null, tags: [null] })).toEqual([
      'name: type',
      'data: type',
      'tags.0: type',
    ]);
  });

  test.each([null, 'text', [], 1])('the input %j is not an object', async (input) => {
    expect(await messageOf(creating({ name: 'String' }), input)).toBe('Must be an object.');
  });
});

describe('keys', () => {
  test.each(['foo', 'id', '_id', 'createdAt', 'deleted', 'deletedAt', 'include', 'a.b', 'reviews'])(
    '%s is unknown',
    async (key) => {
      const reviews = { type: 'Virtual', ref: 'Review', foreignField: 'product' };
      const validation = creating({ a: { b: 'String' }, reviews });
      expect(await messageOf(validation, { [key]: 'x' })).toBe(`Unknown field "${key}".`);
    },
  );

  test('stripUnknown drops them at any depth, and allowIncludes takes include', async () => {
    const validation = creating(
      { a: { b: 'String' } },
      { stripUnknown: true, allowIncludes: true },
    );
    const input = { foo: 1, a: { b: 'x', c: 1 }, include: ['shop'] };
    expect(await validation.validate(input)).toEqual({ a: { b: 'x' }, include: ['shop'] });
  });

  test('a field that code adds to the schema is input too', async () => {
    const schema = createSchema({});
    schema.add({ code: { type: String, required: true } });
    expect(await failuresOf(createTestModel(schema).getCreateValidation(), {})).toEqual([
      'code: required',
    ]);
  });
});

describe('values', () => {
  const shop = { type: 'ObjectId', ref: 'Shop' };

  test.each([
    ['String', ' a ', 'a'],
    [{ type: 'String', trim: false }, ' a ', ' a '],
    [{ type: 'String', validate: 'email' }, 'Ann@Example.com', 'ann@example.com'],
    [{ type: 'String', validate: 'email' }, 'änn@example.com', 'änn@example.com'],
    ['Date', '2024-02-29', new Date('2024-02-29T00:00Z')],
    ['Date', '2024-02-29T10:30', new Date('2024-02-29T10:30Z')],
    ['Date', '2024-02-29T10:30:00.5+02:00', new Date('2024-02-29T08:30:00.500Z')],
    ['Date', new Date(5), new Date(5)],
    [shop, ID, ID],
    [shop, { id: ID, name: 'Corner' }, ID],
    [shop, new mongoose.Types.ObjectId(ID), ID],
    ['Buffer', 'aGk=', Buffer.from('hi')],
    ['Decimal128', '1.10', '1.10'],
    ['BigInt', '9007199254740993', '9007199254740993'],
    [{ type: 'Map', of: 'Number' }, { a: 1 }, { a: 1 }],
    [
      ['Number', 'String'],
      [1, 'a'],
      [1, 'a'],
    ],
    ['Mixed', { 'a.b': [null, ' '] }, { 'a.b': [null, ' '] }],
  ])('%j reads %j', async (field, given, expected) => {
    expect(await creating({ field }).validate({ field: given })).toEqual({ field: expected });
  });

  test.each([
    ['String', 1, 'must be a string.'],
    ['Number', '1', 'must be a number.'],
    ['Number', NaN, 'must be a number.'],
    ['Boolean', 'true', 'must be a boolean.'],
    ['Date', '2023-02-29', 'must be a valid ISO-8601 date.'],
    ['Date', 1700000000000, 'must be a valid ISO-8601 date.'],
    ['Int32', 1.5, 'must be a 32-bit integer.'],
    ['BigInt', '9223372036854775808', 'must be a 64-bit integer.'],
    ['Object', [], 'must be an object.'],
    [['String'], 'a', 'must be an array.'],
    [['Number', 'Number'], [1], 'must have exactly 2 elements.'],
    [{ type: ['String'], maxLength: 1 }, ['a', 'b'], 'cannot have more than 1 element.'],
    [{ type: 'Number', min: 1 }, 0, 'must be at least 1.'],
    [{ type: 'Number', max: 1 }, 2, 'must be at most 1.'],
    [{ type: 'String', minLength: 2 }, ' a ', 'must be 2 characters or more.'],
    [{ type: 'String', enum: ['a', 'b'] }, 'c', 'must be one of ["a", "b"].'],
    [{ type: 'String', match: '/^a/' }, 'b', 'must match pattern /^a/.'],
    [{ type: 'String', validate: 'email' }, 'a@b', 'must be an email address.'],
    [{ type: 'String', validate: 'zipcode' }, '1', 'must be a valid zipcode.'],
    [{ type: 'String', validate: 'calendar' }, '2023-02-29', 'must be an ISO-8601 calendar date.'],
    [shop, { _id: ID }, 'must be an id or object containing an "id" field.'],
  ])('%j refuses %j', async (field, given, predicate) => {
    expect(await messageOf(creating({ field }), { field: given })).toBe(`"field" ${predicate}`);
  });

  test('a validator function sees its document, and its thrown message is shown', async () => {
    function validate(end) {
      if (end < this.start) throw new Error('Ends too early');
    }
    const validation = creating({ start: 'Number', end: { type: 'Number', validate } });
    expect(await validation.validate({ start: 1, end: 2 })).toEqual({ start: 1, end: 2 });
    expect(await messageOf(validation, { start: 3, end: 2 })).toBe('Ends too early');
  });

  test('cast reads a query string', async () => {
    const validation = creating({ n: 'Number', on: 'Boolean', off: 'Boolean', list: ['Number'] });
    const input = { n: '-1.5', on: 'TRUE', off: '0', list: '1,2' };
    expect(await validation.validate(input, { cast: true })).toEqual({
      n: -1.5,
      on: true,
      off: false,
      list: [1, 2],
    });
    expect(await failuresOf(validation, { n: 'x', on: 'yes' }, { cast: true })).toEqual([
      'n: type',
      'on: type',
    ]);
  });
});

describe('uniqueness', () => {
  const attributes = { email: { type: 'String', unique: true }, age: 'Number' };

  test('a value of a live row is taken, and is reported with the other failures', async () => {
    const Model = createTestModel(attributes);
    const row = await Model.create({ email: 'a' });
    const validation = Model.getCreateValidation();
    const error = await errorOf(validation, { email: ' a' });
    expect(error.details[0].details[0]).toBeInstanceOf(UniqueConstraintError);
    expect(error.httpStatus).toBe(409);
    expect(await failuresOf(validation, { email: 'a', age: 'x' })).toEqual([
      'age: type',
      'email: unique',
    ]);

    await Model.getCreateValidation({ applyUnique: false }).validate({ email: 'a' });
    await row.delete();
    await validation.validate({ email: 'a' });
  });

  test('the values of an array take one query', async () => {
    const Model = createTestModel({ items: [{ sku: { type: 'String', unique: true } }] });
    await Model.create({ items: [{ sku: 'b' }] });
    const input = { items: ['a', 'b', 'c'].map((sku) => ({ sku })) };
    const commands = await commandsOf(async () => {
      expect(await failuresOf(Model.getCreateValidation(), input)).toEqual(['items.1.sku: unique']);
    });
    expect(commands.map(({ name }) => name)).toEqual(['find']);
  });

  test("the look-up joins the context's transaction", async () => {
    const Model = createTestModel(attributes);
    await Model.init();
    await mongoose.connection.transaction(async (session) => {
      await Model.create([{ email: 'a' }], { session });
      const failures = await failuresOf(Model.getCreateValidation(), { email: 'a' }, { session });
      expect(failures).toEqual(['email: unique']);
    });
  });
});

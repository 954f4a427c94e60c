const { createTestModel } = require('modeldef');
const { useDatabase } = require('../../support/database');
const { saveErrorsOf } = require('../../support/definitions');

useDatabase();

const ID = 'a'.repeat(24);
const UUID = '09190f70-3d30-11e5-8814-0f4df9a59c41';

/** Saves a value of one attribute, and resolves to its JSON as read back. */
async function roundTrip(attribute, value, context) {
  const Model = createTestModel({ field: attribute });
  const { id } = await Model.create({ field: value });
  return JSON.parse(JSON.stringify((await Model.findById(id)).toObject(context))).field;
}

const errorsOf = (attribute, value) =>
  saveErrorsOf(new (createTestModel({ field: attribute }))({ field: value }));

describe('types', () => {
  it.each([
    ['String', 5, '5'],
    ['Number', '1.5', 1.5],
    ['Boolean', 'true', true],
    ['Date', '2020-01-02', '2020-01-02T00:00:00.000Z'],
    ['Mixed', [1, { a: ' b ' }], [1, { a: ' b ' }]],
    ['Object', { _a: 1 }, { _a: 1 }],
    ['Array', [1, 'a'], [1, 'a']],
    ['Buffer', Buffer.from('hi'), 'aGk='],
    ['Decimal128', '0.10', '0.10'],
    ['BigInt', 2n ** 62n, '4611686018427387904'],
    ['Int32', '7', 7],
    ['Double', 2, 2],
    ['UUID', UUID, UUID],
    ['Map', { a: 1 }, { a: 1 }],
  ])('stores a %s in the short form and the long one', async (type, value, json) => {
    expect(await roundTrip(type, value)).toEqual(json);
    expect(await roundTrip({ type, required: true }, value)).toEqual(json);
  });

  it("casts a Map's values", async () => {
    expect(await roundTrip({ type: 'Map', of: 'Number' }, { a: '1' })).toEqual({ a: 1 });
    expect(
      await roundTrip({ type: 'Map', of: { n: 'String' } }, { a: { n: ' x ' } }),
    ).toMatchObject({ a: { n: 'x' } });
  });

  it('stores a reference by "ref" or "refPath"', async () => {
    const Target = createTestModel({ name: 'String' });
    const Link = createTestModel({
      kind: 'String',
      fixed: { type: 'ObjectId', ref: Target.modelName },
      any: { type: 'ObjectId', refPath: 'kind' },
    });
    const { id } = await Target.create({ name: 'a' });
    await Link.create({ kind: Target.modelName, fixed: id, any: id });
    expect((await Link.findOne().include(['fixed', 'any'])).toObject()).toMatchObject({
      fixed: { name: 'a' },
      any: { name: 'a' },
    });
  });

  it('takes an ObjectId called _id without a ref', async () => {
    expect(await roundTrip([{ _id: 'ObjectId' }], [{ _id: ID }])).toEqual([{ id: ID }]);
  });
});

describe('options', () => {
  it.each([
    [{ type: 'String', required: true }, undefined, 'a'],
    [{ type: 'String', required: true }, '  ', 'a'],
    [{ type: 'String', enum: ['a'] }, 'b', 'a'],
    [{ type: 'String', minLength: 2 }, 'a', 'ab'],
    [{ type: 'String', maxLength: 2 }, 'abc', 'ab'],
    [{ type: 'Number', min: 0 }, -1, 0],
    [{ type: 'Number', max: 1 }, 2, 1],
    [{ type: 'Number', enum: [1] }, 2, 1],
    [{ type: 'Int32', min: 0 }, -1, 0],
    [{ type: 'Int32', enum: [1] }, 2, 1],
    [{ type: 'Double', max: 1 }, 1.5, 1],
    [{ type: 'Date', min: '2020-01-01' }, '2019-12-31', '2020-01-01'],
    [{ type: 'String', match: '/^a$/' }, 'A', 'a'],
    [{ type: 'String', match: '/^a$/i' }, 'b', 'A'],
    [{ type: 'String', match: '^a/b$' }, 'a', 'a/b'],
    [{ type: ['String'], enum: ['a'] }, ['b'], ['a']],
    [{ type: ['Number'], min: 1 }, [0], [1]],
    [[{ type: 'String', maxLength: 1 }], ['ab'], ['a', 'b']],
    [{ type: ['String'], maxLength: 1 }, ['a', 'b'], ['abc']],
    [{ type: 'Object', required: true, attributes: { a: 'String' } }, undefined, { a: 'x' }],
    [{ type: { a: 'String' }, required: true }, undefined, { a: 'x' }],
    [{ type: 'Object', attributes: { a: { type: 'String', required: true } } }, {}, undefined],
    [{ type: 'Array', minLength: 1, attributes: { a: 'String' } }, [], [{ a: 'x' }]],
  ])('%j refuses %j and takes %j', async (attribute, bad, good) => {
    expect(Object.keys(await errorsOf(attribute, bad))).not.toEqual([]);
    expect(await errorsOf(attribute, good)).toEqual({});
  });

  it('counts the elements of an array', async () => {
    const tags = { type: ['String'], minLength: 1, maxLength: 2 };
    expect(await errorsOf(tags, undefined)).toEqual({ field: 'Must have at least 1 element.' });
    expect(await errorsOf(tags, ['a', 'b', 'c'])).toEqual({
      field: 'Cannot have more than 2 elements.',
    });
  });

  it('matches a pattern with the flag g every time', async () => {
    const Model = createTestModel({ code: { type: 'String', match: '/a/g' } });
    await expect(Model.create([{ code: 'a' }, { code: 'a' }])).resolves.toHaveLength(2);
  });

  it('passes on lowercase, default, immutable, select and expires', async () => {
    const Model = createTestModel({
      email: { type: 'String', lowercase: true, immutable: true },
      level: { type: 'Number', default: 0 },
      secret: { type: 'String', select: false },
      seenAt: { type: 'Date', expires: '1h' },
    });
    await (await Model.create({ email: 'A', secret: 's' })).set({ email: 'b' }).save();
    const { email, level, secret } = await Model.findOne();
    expect({ email, level, secret }).toEqual({ email: 'a', level: 0, secret: undefined });
    expect(Model.schema.indexes()).toContainEqual([
      { seenAt: 1 },
      expect.objectContaining({ expireAfterSeconds: 3600 }),
    ]);
  });

  it('reads "now" from Date.now() each time, and on a Date only', () => {
    const Model = createTestModel({
      at: { type: 'Date', default: 'now' },
      word: { type: 'String', default: 'now' },
    });
    const now = jest.spyOn(Date, 'now');
    const made = [1000, 2000].map((time) => now.mockReturnValue(time) && new Model());
    now.mockRestore();
    expect(made.map(({ at, word }) => [at.getTime(), word])).toEqual([
      [1000, 'now'],
      [2000, 'now'],
    ]);
  });

  it('gives each document its own copy of a default', () => {
    const Model = createTestModel({ data: { type: 'Object', default: { list: [] } } });
    new Model().data.list.push(1);
    expect(new Model().data).toEqual({ list: [] });
  });

  it.each([
    ['String', ' a ', 'a'],
    [['String'], [' a '], ['a']],
    [[['String']], [[' a ']], [['a']]],
    [{ inner: 'String' }, { inner: ' a ' }, { inner: 'a' }],
    [[{ _id: false, inner: 'String' }], [{ inner: ' a ' }], [{ inner: 'a' }]],
    [{ type: 'String', trim: false }, ' a ', ' a '],
    [{ type: ['String'], trim: false }, [' a '], [' a ']],
  ])('trims %j as it says', async (attribute, value, stored) => {
    expect(await roundTrip(attribute, value)).toEqual(stored);
  });
});

describe('objects and arrays', () => {
  const id = expect.stringMatching(/^[0-9a-f]{24}$/);
  it.each([
    [{ a: { b: 'Number' } }, { a: { b: '1', c: 2 } }, { a: { b: 1 } }],
    [[], [1, 'a'], [1, 'a']],
    [{ type: ['Number'] }, ['1'], [1]],
    [[{ a: 'Number' }], [{ a: '1' }], [{ id, a: 1 }]],
    [[{ _id: false, a: 'Number' }], [{ a: '1' }], [{ a: 1 }]],
    [{ type: [{ a: 'Number' }] }, [{ a: '1' }], [{ id, a: 1 }]],
    [[[{ _id: false, a: 'Number' }]], [[{ a: '1' }]], [[{ a: 1 }]]],
    [{ type: 'Object', attributes: { a: 'Number' } }, { a: '1' }, { id, a: 1 }],
    [{ type: { a: 'Number' } }, { a: '1' }, { id, a: 1 }],
    [{ type: 'Array', attributes: { a: 'Number' } }, [{ a: '1' }], [{ id, a: 1 }]],
    [{ type: 'Array', attributes: { _id: false, a: 'Number' } }, [{ a: '1' }], [{ a: 1 }]],
    [
      {
        type: 'Array',
        attributes: {
          a: { type: 'Object', attributes: { b: { type: 'Array', attributes: { c: 'Number' } } } },
        },
      },
      [{ a: { b: [{ c: '1' }] } }],
      [{ id, a: { id, b: [{ id, c: 1 }] } }],
    ],
  ])('reads %j', async (attribute, value, json) => {
    expect(await roundTrip(attribute, value)).toEqual(json);
  });

  it("applies the rules of an array's element to the array", async () => {
    const notes = [{ type: 'String', readAccess: 'admin' }];
    expect(await roundTrip(notes, ['a'])).toBeUndefined();
    expect(await roundTrip(notes, ['a'], { scope: 'admin' })).toEqual(['a']);
  });
});

describe('tuples', () => {
  const pair = ['String', 'Number'];

  it.each([[['a', 1]], [[]]])('stores %j', async (value) => {
    expect(await roundTrip(pair, value)).toEqual(value);
  });

  it.each([[['a']], [['a', 1, 2]], [[1, 1]], [['a', '1']], [['a', null]]])(
    'refuses %j',
    async (value) => {
      expect(await errorsOf(pair, value)).toHaveProperty('field');
    },
  );

  it('checks the options of each position, and tuples inside arrays', async () => {
    expect(await errorsOf([{ type: 'Number', max: 90 }, 'Number'], [91, 0])).toHaveProperty(
      'field',
    );
    expect(await roundTrip([pair], [['a', 1]])).toEqual([['a', 1]]);
    expect(Object.keys(await errorsOf([pair], [['a', 1], ['b']]))).not.toEqual([]);
  });

  it('takes an object in a position', async () => {
    const labelled = ['String', { y: 'Number' }];
    expect(await roundTrip(labelled, ['a', { y: 1 }])).toEqual(['a', { y: 1 }]);
    expect(await errorsOf(labelled, ['a', 1])).toHaveProperty('field');
  });

  it('checks a position that is changed in place', async () => {
    const doc = await createTestModel({ pair }).create({ pair: ['a', 1] });
    doc.pair[1] = 'b';
    await expect(doc.save()).rejects.toThrow('Element 1 must be a number.');
  });
});

describe('scopes', () => {
  const scope = (options, attributes) => ({ type: 'Scope', ...options, attributes });

  it('puts its attributes into the parent, in place, with its options', async () => {
    const Model = createTestModel({
      a: 'String',
      any: scope({ required: true }, { b: 'String', c: { type: 'String', required: false } }),
      d: 'String',
    });
    expect(Object.keys(Model.schema.paths).slice(0, 4)).toEqual(['a', 'b', 'c', 'd']);
    expect(Object.keys(await saveErrorsOf(new Model()))).toEqual(['b']);
  });

  it('guards objects, arrays and tuples at any depth', async () => {
    const hidden = { object: { a: 'String' }, list: ['String'], pair: ['Number', 'Number'] };
    const value = [{ open: 'x', object: { a: 'x' }, list: ['x'], pair: [1, 2] }];
    const rows = [{ _id: false, open: 'String', $staff: scope({ readAccess: 'staff' }, hidden) }];
    expect(await roundTrip(rows, value)).toEqual([{ open: 'x' }]);
    expect(await roundTrip(rows, value, { scope: 'staff' })).toMatchObject(value);
  });

  it('still applies the rules inside it', async () => {
    const fields = { a: { type: 'String', readAccess: 'admin' }, b: 'String' };
    const read = (scopes) =>
      roundTrip(
        { $s: scope({ readAccess: 'staff' }, fields), c: 'String' },
        { a: 'a', b: 'b', c: 'c' },
        { scopes },
      );
    expect(await read(['admin'])).toEqual({ c: 'c' });
    expect(await read(['staff'])).toEqual({ b: 'b', c: 'c' });
    expect(await read(['staff', 'admin'])).toEqual({ a: 'a', b: 'b', c: 'c' });
  });
});

describe('virtuals', () => {
  it('loads a list, one document or a count, and stores nothing', async () => {
    const Post = createTestModel({ topic: 'String' });
    const posts = {
      type: 'Virtual',
      ref: Post.modelName,
      localField: 'name',
      foreignField: 'topic',
    };
    const Topic = createTestModel({
      name: 'String',
      posts,
      first: { ...posts, justOne: true },
      total: { ...posts, count: true },
    });
    await Post.create([{ topic: 'tea' }, { topic: 'tea' }, { topic: 'other' }]);
    await Topic.create({ name: 'tea' });
    const topic = await Topic.findOne().include(['posts', 'first', 'total']);
    expect(topic.toObject()).toMatchObject({ posts: [{}, {}], first: { topic: 'tea' }, total: 2 });
    await topic.save();
    expect(await Topic.collection.findOne()).not.toHaveProperty('posts');
  });
});

describe('names', () => {
  const names = [
    'id',
    'type',
    'attributes',
    'ref',
    'default',
    'required',
    'enum',
    'description',
    'options',
    'access',
    'success',
    'clone',
    'export',
    'größe',
  ];

  it.each(names)('lets a field be called "%s" at any depth', async (name) => {
    const fields = { [name]: { type: 'String' }, other: 'String' };
    const value = { [name]: 'a', other: 'b' };
    const Model = createTestModel({
      ...fields,
      nested: fields,
      list: [fields],
      object: { type: 'Object', attributes: fields },
    });
    const row = { ...value, nested: value, list: [value], object: value };
    await Model.create(await Model.getCreateValidation().validate(row));
    expect((await Model.findOne()).toObject()).toMatchObject(row);
  });

  it.each([
    [{ type: { type: 'String' } }, { type: 'a' }],
    [
      { type: { type: ['String'] }, name: 'String' },
      { type: ['a'], name: 'b' },
    ],
    [
      { type: { a: 'String' }, name: 'String' },
      { type: { a: 'a' }, name: 'b' },
    ],
    [
      { type: 'String', coordinates: ['Number'] },
      { type: 'Point', coordinates: [1, 2] },
    ],
    [
      { type: 'String', name: 'String' },
      { type: 'a', name: 'b' },
    ],
    [
      { type: 'String', text: 'String' },
      { type: 'a', text: 'b' },
    ],
    [
      { type: 'String', count: 'Number', options: ['String'] },
      { type: 'a', count: 1, options: ['b'] },
    ],
    [
      { type: 'String', description: { type: 'String' } },
      { type: 'a', description: 'b' },
    ],
    [
      { type: 'String', rows: [{ _id: false, a: 'String' }] },
      { type: 'a', rows: [{ a: 'b' }] },
    ],
  ])('reads %j as an object with a field "type"', async (attribute, value) => {
    expect(await roundTrip(attribute, value)).toEqual(value);
  });

  it.each([
    [{ type: 'ObjectId', ref: 'Map' }, ID, ID],
    [{ type: 'String', default: 'Number' }, undefined, 'Number'],
    [{ type: 'String', enum: ['Date', 'Number'] }, 'Date', 'Date'],
  ])('reads %j as a plain field', async (attribute, value, json) => {
    expect(await roundTrip(attribute, value)).toEqual(json);
  });
});

it('gives every model timestamps and a deletion state', async () => {
  const Model = createTestModel();
  await Model.create({});
  expect(await Model.collection.findOne()).toMatchObject({
    createdAt: expect.any(Date),
    updatedAt: expect.any(Date),
    deleted: false,
  });
  expect(Model.schema.path('deletedAt').instance).toBe('Date');
});

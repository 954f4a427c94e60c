const mongoose = require('mongoose');
const { commandsOf, useDatabase } = require('../../support/database');
const { defineModels, errorOf, ref } = require('../../support/models');

useDatabase();

const namesOf = async (query) => (await query).data.map(({ name }) => name).join('');

describe('Model.search', () => {
  let Item, rows;
  beforeAll(async () => {
    ({ Item } = defineModels({
      Item: {
        attributes: {
          name: 'String',
          price: 'Number',
          tags: ['String'],
          size: { w: 'Number' },
          parts: [{ n: 'Number' }],
          parent: ref('Item'),
          data: 'Mixed',
        },
      },
    }));
    rows = await Item.insertMany([
      { name: 'a', price: 2, tags: ['x', 'y'], size: { w: 1 }, data: { k: 1 } },
      { name: 'b', price: 1, tags: ['y.*'], parts: [{ n: 5 }] },
      { name: 'c', price: 2 },
      { name: 'd' },
      { name: 'e', price: 2, deleted: true },
    ]);
    await Item.updateOne({ name: 'b' }, { parent: rows[0] });
  });

  it('resolves to a page by await, exec and then', async () => {
    const input = { skip: 1, limit: 2 };
    for (const result of [
      await Item.search(input),
      await Item.search(input).exec(),
      await Item.search(input).then((page) => page),
    ]) {
      expect([await namesOf(result), result.meta]).toEqual(['bc', { total: 4, skip: 1, limit: 2 }]);
    }
    expect((await Item.search()).meta).toEqual({ total: 4, skip: 0, limit: 50 });
  });

  it.each([
    [{ price: 2 }, 'ac'],
    [{ price: [1, 2] }, 'abc'],
    [{ price: [] }, ''],
    [{ price: null }, 'd'],
    [{ price: undefined }, 'd'],
    [{ price: { gt: 1, lte: 2 } }, 'ac'],
    [{ price: {} }, 'abcd'],
    [{ name: { gte: 'c' } }, 'cd'],
    [{ tags: 'y.*' }, 'b'],
    [{ tags: null }, 'cd'],
    [{ tags: { contains: '.*' } }, 'b'],
    [{ tags: { startsWith: 'Y' } }, 'ab'],
    [{ size: { w: 1 } }, 'a'],
    [{ parts: { n: 5 } }, 'b'],
    [{ parts: [{ n: 5 }, { n: 6 }] }, 'b'],
    [{ data: { k: 1 } }, 'a'],
    [{ ids: [] }, 'abcd'],
    [{ deleted: true }, 'e'],
    [{ $or: [{ name: 'a' }, { name: 'e' }] }, 'a'],
    [{ price: { $exists: false }, name: /D/i }, 'd'],
    [{ sort: { field: 'price', order: 'desc' } }, 'cabd'],
    [{ sort: [{ field: 'price' }, { field: 'name', order: 'desc' }] }, 'dbca'],
    [{ sort: { order: 'desc' } }, 'dcba'],
    [{ sort: null }, 'abcd'],
    [{ sort: '' }, 'abcd'],
    [{ sort: { field: '$natural', order: 'desc' } }, 'dcba'],
  ])('%j finds "%s"', async (input, expected) => {
    expect(await namesOf(Item.search(input))).toBe(expected);
  });

  it('takes ids, documents and objects with an id', async () => {
    const [a] = rows;
    expect(await namesOf(Item.search({ ids: [a.id] }))).toBe('a');
    for (const parent of [a.id, a._id, a, { id: a.id }, [a]])
      expect(await namesOf(Item.search({ parent }))).toBe('b');
  });

  it('holds what is chained for the rows and the total alike', async () => {
    const page = await Item.search({ $or: [{ name: 'A' }, { name: 'B' }] })
      .collation({ locale: 'en', strength: 2 })
      .or([{ price: 2 }])
      .lean();
    expect([page.data.map(({ name }) => name), page.meta.total, page.data[0].toObject]).toEqual([
      ['a'],
      1,
      undefined,
    ]);
    expect(await namesOf(Item.search().sort('-name').limit(2))).toBe('dc');
  });

  it('reads inside a transaction', async () => {
    await Item.init();
    const session = await mongoose.startSession();
    session.startTransaction();
    await Item.create([{ name: 'z', parent: rows[0].id }], { session });
    const page = await Item.search({ 'parent.name': 'a', include: 'parent' }).session(session);
    expect([await namesOf(page), page.meta.total]).toEqual(['bz', 2]);
    await session.endSession();
  });

  it('makes no count without a total', async () => {
    let page;
    const commands = await commandsOf(
      async () => (page = await Item.search({ limit: 3, withTotal: false })),
    );
    expect([commands.length, await namesOf(page), page.meta]).toEqual([
      1,
      'abc',
      { hasMore: true, skip: 0, limit: 3 },
    ]);
    expect((await Item.search({ limit: 4, withTotal: false })).meta.hasMore).toBe(false);
  });

  it('throws at once for a wrong sort', () => {
    expect(() => Item.search({ sort: { field: 'x' } })).toThrow('Unknown sort field "x".');
    expect(() => Item.search({ sort: { name: 'asc' } })).toThrow(
      'Sort property "name" is not allowed. Use "field" instead.',
    );
  });

  const nest = (levels) => (levels === 0 ? { name: 'a' } : { or: [nest(levels - 1)] });
  it.each([
    ['limits.listLength', { price: Array(10_001).fill(1) }],
    ['limits.listLength', { ids: Array(10_001).fill('0'.repeat(24)) }],
    ['limits.keywordLength', { keyword: 'x'.repeat(1001) }],
    ['limits.filterDepth', nest(6)],
    ['limits.filterConditions', { or: Array(201).fill({ name: 'a' }) }],
    ['limits.includeDepth', { [`${'parent.'.repeat(6)}name`]: 'a' }],
    ['Unknown operator "near"', { price: { near: 1 } }],
    ['Unknown field "__proto__"', JSON.parse('{ "__proto__": 1 }')],
    ['"limit" must be a whole number', { limit: -1 }],
  ])('refuses with %s', async (message, input) => {
    expect(await errorOf(() => Item.search(input))).toMatchObject({
      name: 'QueryError',
      httpStatus: 400,
      message: expect.stringContaining(message),
    });
  });

  it('takes a search at its limits', async () => {
    expect(await namesOf(Item.search(nest(5)))).toBe('a');
    expect(await namesOf(Item.search({ or: Array(200).fill({ name: 'a' }) }))).toBe('a');
  });

  it('pages a pipeline, sorted by a computed field', async () => {
    const pipeline = [
      { $match: { price: { $gt: 0 } } },
      { $set: { score: { $multiply: ['$price', -1] } } },
    ];
    const page = await Item.search(pipeline, { limit: 2, sort: { field: 'score' } });
    expect([await namesOf(page), page.meta]).toEqual(['ac', { total: 3, skip: 0, limit: 2 }]);
    expect(await Item.search([{ $match: { name: 'none' } }])).toEqual({
      data: [],
      meta: { total: 0, skip: 0, limit: 50 },
    });
  });
});

it("follows the definition's defaults, and counts what find hooks leave", async () => {
  const { Item } = defineModels(
    {
      Item: {
        attributes: { name: 'String' },
        search: { limit: 2, sort: { field: 'name', order: 'desc' } },
      },
    },
    {
      extend: {
        Item: (schema) =>
          schema.pre('find', function () {
            this.where({ name: { $ne: 'd' } });
          }),
      },
    },
  );
  await Item.insertMany([...'abcd'].map((name) => ({ name })));
  const page = await Item.search();
  expect([await namesOf(page), page.meta.total]).toEqual(['cb', 3]);
  expect(await namesOf(Item.search({ sort: { order: 'asc' } }))).toBe('ab');
});

it('lets an attribute win over the option of its name', async () => {
  const { Item } = defineModels({
    Item: { attributes: { name: 'String', or: 'String', cursor: 'String', withTotal: 'Boolean' } },
  });
  const fields = { or: 'x', cursor: 'y', withTotal: false };
  await Item.insertMany([{ name: 'a', ...fields }, { name: 'b' }]);
  const page = await Item.search(await Item.getSearchValidation().validate(fields));
  expect([await namesOf(page), page.meta]).toEqual(['a', { total: 1, skip: 0, limit: 50 }]);
});

describe('keywords', () => {
  it('match listed fields as literal text, and ids', async () => {
    const { User } = defineModels({
      User: {
        attributes: {
          name: 'String',
          first: 'String',
          last: 'String',
          tags: ['String'],
          home: { city: 'String' },
          age: 'Number',
          codes: [{ n: ['Number'] }],
          boss: ref('User'),
        },
        search: {
          fields: ['tags', 'home.city', 'age', 'codes.n', 'boss'],
          decompose: '{first} {last...}',
        },
      },
    });
    const a = await User.create({
      name: 'a',
      first: 'Mary',
      last: 'van der Berg',
      tags: ['c++ (x)'],
      age: 1234,
    });
    await User.create({ name: 'b', home: { city: 'Örebro' }, codes: [{ n: [987] }], boss: a.id });
    const cases = {
      'C++ (': 'a',
      '.*': '',
      öRE: 'b',
      23: 'a',
      98: 'b',
      'mar  VAN der': 'a',
      'van mary': '',
      '\0': '',
      ' ': 'ab',
      [a.id]: 'ab',
    };
    for (const [keyword, expected] of Object.entries(cases))
      expect([keyword, await namesOf(User.search({ keyword }))]).toEqual([keyword, expected]);
    expect(await namesOf(User.search({ keyword: a.id, $or: [{ name: 'b' }] }))).toBe('b');
  });

  it('use a text index where there are no fields, or where the mode asks for it', async () => {
    const attributes = { name: 'String', body: { type: 'String', text: true } };
    const models = defineModels({
      Plain: { attributes },
      Listed: { attributes, search: { fields: ['name'] } },
      Text: { attributes, search: { fields: ['name'], mode: 'text' } },
    });
    const found = [];
    for (const model of Object.values(models)) {
      await model.init();
      await model.create({ name: 'a', body: 'green teas' });
      found.push(await namesOf(model.search({ keyword: 'tea' })));
    }
    expect(found).toEqual(['a', '', 'a']);
  });

  it('need fields or a text index', () => {
    const { Item } = defineModels({ Item: { attributes: { name: 'String' } } });
    expect(() => Item.search({ keyword: 'x' })).toThrow('Could not compose keyword query.');
  });
});

describe('a search at its edges', () => {
  let Tag, Post, tag;
  beforeAll(async () => {
    ({ Tag, Post } = defineModels({
      Tag: {
        attributes: {
          name: 'String',
          notes: { type: 'Virtual', ref: 'Post', foreignField: 'tagId' },
        },
      },
      Post: {
        attributes: {
          name: 'String',
          words: ['String'],
          marks: ['Number'],
          tag: ref('Tag'),
          tagId: 'String',
        },
      },
    }));
    tag = await Tag.create({ name: 't' });
    await Post.create([
      { name: 'a', words: ['x', 'y'], marks: [1, 2], tag: tag.id, tagId: tag.id },
      { name: 'b', tagId: 'no id' },
    ]);
  });

  it('refuses a sort by two arrays with status 400', async () => {
    const sort = [{ field: 'words' }, { field: 'marks' }];
    expect(await errorOf(() => Post.search({ sort }))).toMatchObject({
      httpStatus: 400,
      message: expect.stringContaining('more than one array, as in "words", "marks"'),
    });
  });

  it('crosses a relation whose ids are kept as strings', async () => {
    expect(await namesOf(Tag.search({ 'notes.name': ['a', 'b'] }))).toBe('t');
  });

  it('refuses a value in place of a filter on a relation', async () => {
    expect((await errorOf(() => Tag.search({ notes: null }))).message).toMatch('is a relation');
  });

  it('crosses a relation that a subdocument declares', async () => {
    const { Order } = defineModels(
      { Order: { attributes: { name: 'String', lines: [{ code: 'String' }] } } },
      {
        extend: {
          Order: (schema) => {
            const options = { ref: Tag.modelName, localField: 'code', foreignField: 'name' };
            schema.path('lines').schema.virtual('tags', options);
          },
        },
      },
    );
    await Order.create([{ name: 'a', lines: [{ code: 't' }] }, { name: 'b' }]);
    expect(await namesOf(Order.search({ 'lines.tags.name': 't' }))).toBe('a');
  });

  it('refuses a path too deep for the server with status 400', async () => {
    const { Log } = defineModels({ Log: { attributes: { data: 'Mixed' } } });
    const pathOf = (segments) => `data${'.a'.repeat(segments - 1)}`;
    await Log.create({});
    for (const call of [
      (field) => Log.search({ sort: { field }, cursor: '' }),
      (field) => Log.search({ include: `^${field}` }),
      (field) => Log.summarize({ groupBy: field }),
    ]) {
      expect((await call(pathOf(32))).data).toHaveLength(1);
      expect(await errorOf(() => call(pathOf(300)))).toMatchObject({ httpStatus: 400 });
    }
  });

  it('crosses references and sums up under sanitizeFilter', async () => {
    const filter = { 'tag.name': { ne: 'x' }, name: ['a', 'b'] };
    mongoose.set('sanitizeFilter', true);
    try {
      expect(await namesOf(Post.search(filter))).toBe('a');
      expect((await Post.summarize(filter)).data).toEqual([{ group: null, facts: { count: 1 } }]);
    } finally {
      mongoose.set('sanitizeFilter', false);
    }
  });

  it('takes a session as its second argument', async () => {
    await mongoose.connection.transaction(async (session) => {
      await Post.create([{ name: 'new' }], { session });
      expect(await namesOf(Post.search({ name: 'new' }, { session }))).toBe('new');
      expect(await namesOf(Post.search([{ $match: { name: 'new' } }], { session }))).toBe('new');
    });
  });
});

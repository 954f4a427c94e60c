// Searches in which the plain reading of the input is not what MongoDB would make of it.
const fc = require('fast-check');
const qs = require('qs');
const { listOf, serve } = require('../../adapters/graphql/support');
const { commandsOf, useDatabase } = require('../../support/database');
const { verdictOf } = require('../../support/explain');
const { defineModel, defineModels, errorOf, ref } = require('../../support/models');

useDatabase();

const namesOf = ({ data }) => data.map(({ name }) => name);
const named = (...names) => names.map((name) => ({ name }));

/** The names that a query string finds, through a validation. */
async function byQueryString(model, text) {
  const input = await model.getSearchValidation().validate(qs.parse(text), { cast: true });
  return namesOf(await model.search(input));
}

/** The names that an input finds, which are the same with and without a validation. */
async function find(model, input) {
  const names = namesOf(await model.search(input));
  expect(namesOf(await model.search(await model.getSearchValidation().validate(input)))).toEqual(
    names,
  );
  return names;
}

describe('a date without a time', () => {
  const Sale = defineModel({ attributes: { name: 'String', at: 'Date' } });
  beforeAll(() =>
    Sale.create(
      [
        { name: 'start', at: '2026-03-31T00:00:00Z' },
        { name: 'morning', at: '2026-03-31T10:00:00Z' },
        { name: 'end', at: '2026-03-31T23:59:59.999Z' },
        { name: 'next', at: '2026-04-01T00:00:00Z' },
      ],
      { ordered: true },
    ),
  );

  it.each([
    [{ lte: '2026-03-31' }, ['start', 'morning', 'end']],
    [{ gt: '2026-03-31' }, ['next']],
    [{ lt: '2026-04-01', gte: '2026-03-31' }, ['start', 'morning', 'end']],
    [{ lte: '2026-03-31T00:00' }, ['start']],
    ['2026-03-31', ['start']],
  ])('reads %j', async (at, names) => {
    expect(await find(Sale, { at })).toEqual(names);
    expect(await byQueryString(Sale.as({}), qs.stringify({ or: [{ at }] }))).toEqual(names);
    expect((await Sale.summarize({ at })).data[0].facts.count).toBe(names.length);
  });

  it.each([
    ['Europe/Amsterdam', '2026-03-29', '2026-03-28T23:00Z', '2026-03-29T22:00Z'],
    ['Europe/Amsterdam', '2026-10-25', '2026-10-24T22:00Z', '2026-10-25T23:00Z'],
    ['Asia/Kolkata', '2026-03-31', '2026-03-30T18:30Z', '2026-03-31T18:30Z'],
    ['Australia/Lord_Howe', '2026-10-04', '2026-10-03T13:30Z', '2026-10-04T13:00Z'],
    // Clocks skip this midnight, and show the next one twice.
    ['America/Havana', '2026-03-08', '2026-03-08T05:00Z', '2026-03-09T04:00Z'],
    ['America/Havana', '2026-11-01', '2026-11-01T04:00Z', '2026-11-02T05:00Z'],
    ['America/Santiago', '2026-04-04', '2026-04-04T03:00Z', '2026-04-05T04:00Z'],
    ['-03:30', '2026-01-01', '2026-01-01T03:30Z', '2026-01-02T03:30Z'],
  ])('in %s, bounds %s', async (timezone, day, start, end) => {
    const input = { at: { gte: day, lte: day }, timezone };
    const bounds = { gte: new Date(start), lte: new Date(Date.parse(end) - 1) };
    expect((await Sale.getSearchValidation().validate(input)).at).toEqual(bounds);
    expect(Sale.search(input).getFilter().$and).toEqual([
      { at: { $gte: bounds.gte, $lte: bounds.lte } },
    ]);
  });

  it('takes a zone from code after the validation, from GraphQL, and for the periods of a summary', async () => {
    const timezone = 'Asia/Tokyo';
    const input = await Sale.getSearchValidation().validate({ at: { lte: '2026-03-31' } });
    expect(namesOf(await Sale.search({ ...input, timezone }))).toEqual(['start', 'morning']);
    const { sales } = await serve({ Sale }).data(
      `{ sales: ${listOf(Sale)}(filter: { at: { lte: "2026-03-31" } }, timezone: "${timezone}") { data { name } } }`,
    );
    expect(namesOf(sales)).toEqual(['start', 'morning']);
    const { data } = await Sale.summarize({ groupBy: { field: 'at', by: 'day' }, timezone });
    expect(data[0]).toEqual({ group: new Date('2026-03-30T15:00Z'), facts: { count: 2 } });
  });

  it('refuses a wrong zone by its name, unless that is an attribute', async () => {
    const input = { timezone: 'Mars/Olympus' };
    const calls = [
      () => Sale.search(input),
      () => Sale.as({}).summarize(input),
      () => Sale.getSearchValidation().validate({ ...input, at: { lt: '2026-01-01' } }),
      () => Sale.getSummaryValidation().validate(input),
    ];
    for (const call of calls)
      expect(await errorOf(call)).toMatchObject({
        httpStatus: 400,
        message: expect.stringContaining('"Mars/Olympus" in "timezone"'),
      });
    const Base = defineModel({ attributes: { name: 'String', timezone: 'String' } });
    await Base.create([{ name: 'a', ...input }, { name: 'b' }]);
    expect(await find(Base, input)).toEqual(['a']);
  });
});

describe('a filter form', () => {
  const { Task } = defineModels({
    Task: {
      attributes: {
        name: 'String',
        hours: 'Number',
        done: 'Boolean',
        due: 'Date',
        tags: ['String'],
        data: 'Mixed',
        parent: ref('Task'),
        limit: 'Number',
        keyword: 'String',
        sort: { order: 'Number' },
        kind: 'String',
        subject: { type: 'ObjectId', refPath: 'kind' },
      },
    },
  });
  beforeAll(() =>
    Task.insertMany([
      { name: 'a', hours: 1, limit: 500, keyword: 'x', sort: { order: 2 } },
      { limit: 5 },
    ]),
  );

  it.each([
    'hours[lte]=',
    'hours=',
    'hours[in]=',
    'hours[in][]=',
    'hours[]=&hours[]=',
    'done=',
    'done[exists]=',
    'due[gte]=',
    'name[contains]=',
    'name[lte]=',
    'tags[]=',
    'data[a]=',
    'parent[hours][gt]=',
    'parent[id]=',
    'parent.name=',
    'and[0][hours][ne]=',
    'ids[]=',
    'keyword=',
    'timezone=',
    'withTotal=',
    'limit=',
    'skip=',
    'sort[order]=',
    'sort[0][field]=&sort[0][order]=',
  ])('filters nothing by %s', async (text) => {
    expect(await byQueryString(Task.as({}), text)).toEqual(['a', undefined]);
  });

  it('keeps what is filled in, and what an empty value means', async () => {
    expect(await byQueryString(Task, 'hours[gte]=1&hours[lte]=&tags=')).toEqual(['a']);
    const validation = Task.getSearchValidation();
    expect(await validation.validate({ limit: '', cursor: '' }, { cast: true })).toMatchObject({
      limit: 50,
      cursor: '',
    });
    await expect(validation.validate({ hours: '' })).rejects.toThrow('must be a number');
    await expect(validation.validate({ other: '' }, { cast: true })).rejects.toThrow(
      'Unknown field',
    );
    await expect(
      validation.require('hours').validate({ hours: '' }, { cast: true }),
    ).rejects.toThrow('is required');
    const summary = await Task.getSummaryValidation().validate(
      { groupBy: '', limit: '' },
      { cast: true },
    );
    expect((await Task.summarize(summary)).data).toEqual([{ group: null, facts: { count: 2 } }]);
  });

  it('answers 400 to a keyword that the model cannot look for', async () => {
    for (const model of [Task, Task.as({})])
      expect(await errorOf(() => byQueryString(model, 'keyword=x'))).toMatchObject({
        httpStatus: 400,
        message: expect.stringContaining('"keyword"'),
      });
  });

  it('reads the name of an option as the attribute inside "and" and "or"', async () => {
    expect(await find(Task, { limit: 500 })).toHaveLength(2);
    expect(await find(Task.as({}), { and: [{ limit: { gt: 10 } }] })).toEqual(['a']);
    expect(await byQueryString(Task, 'or[0][keyword]=x&or[1][sort.order]=3&limit=5')).toEqual([
      'a',
    ]);
    const { tasks } = await serve({ Task }).data(
      `{ tasks: ${listOf(Task)}(filter: { limit: { eq: 500 } }, limit: 5) { data { name } } }`,
    );
    expect(namesOf(tasks)).toEqual(['a']);
  });

  it.each([
    { 'subject.name': 'a' },
    { subject: { name: 'a' } },
    { or: [{ 'parent.subject.name': 'a' }] },
  ])('refuses to cross a refPath by %j', async (input) => {
    for (const model of [Task, Task.as({})])
      expect(await errorOf(() => model.search(input))).toMatchObject({ name: 'QueryError' });
  });
});

describe.each([10_000, 1])('"exists" on a Virtual, with lists of %d ids', (listLength) => {
  const { School, Pupil } = defineModels(
    {
      School: {
        attributes: {
          name: 'String',
          pupils: { type: 'Virtual', ref: 'Pupil', foreignField: 'school' },
        },
      },
      Pupil: {
        attributes: { school: ref('School'), hidden: 'Boolean' },
        access: { read: { where: { hidden: false } } },
      },
    },
    { limits: { listLength } },
  );

  it('counts the live rows that the caller may read', async () => {
    const [full, secret, left] = await School.insertMany(named('full', 'secret', 'left', 'empty'));
    const pupils = await Pupil.create(
      [full, full, secret, left].map((school) => ({ school, hidden: school === secret })),
    );
    await pupils[3].delete();
    expect(await find(School, { pupils: { exists: true } })).toEqual(['full', 'secret']);
    expect(await find(School, { 'pupils.exists': false })).toEqual(['left', 'empty']);
    expect(await byQueryString(School.as({}), 'pupils[exists]=false')).toEqual([
      'secret',
      'left',
      'empty',
    ]);
    expect((await School.as({}).summarize({ pupils: { exists: true } })).data[0].facts.count).toBe(
      1,
    );
    // The same limit bounds the fields of a GraphQL operation.
    if (listLength === 1) return;
    const { schools } = await serve({ School, Pupil }).data(
      `{ schools: ${listOf(School)}(filter: { pupils: { exists: true } }) { data { name } } }`,
    );
    expect(namesOf(schools)).toEqual(['full']);
  });
});

describe('search.collation', () => {
  const collation = { locale: 'en', strength: 2 };
  const Fruit = defineModel({
    attributes: {
      name: 'String',
      team: 'String',
      sku: { type: 'String', index: true },
      grade: 'String',
    },
    search: { collation, sort: { field: 'name' } },
    access: {
      read: [
        { where: { team: { $context: 'team' } } },
        { scope: 'buyer', where: { grade: { $gte: 'B', $lt: 'a' } } },
      ],
    },
  });
  const NAMES = ['Cherry', 'apple', 'Émile', 'APPLE', 'fig', 'Apple', 'cherry'];
  const SORTED = ['apple', 'APPLE', 'Apple', 'Cherry', 'cherry', 'Émile', 'fig'];
  const ours = Fruit.as({ team: 'ab' });
  beforeAll(() =>
    Fruit.insertMany([
      ...NAMES.map((name) => ({ name, team: 'ab' })),
      ...['A', 'B', 'Zz', 'a', 'b'].map((grade) => ({
        name: `zucchini ${grade}`,
        team: 'AB',
        grade,
      })),
    ]),
  );

  it('holds for sorts, filters and summaries, and leaves rules exact', async () => {
    expect(await find(ours, {})).toEqual(SORTED);
    expect(await find(ours, { name: 'aPPle' })).toHaveLength(3);
    expect(await find(Fruit, { name: { gt: 'd', lt: 'F' } })).toEqual(['Émile']);
    expect((await ours.summarize({ name: 'CHERRY' })).data[0].facts.count).toBe(2);
    expect(await find(Fruit.as({ scopes: ['buyer'] }), {})).toEqual(['zucchini B', 'zucchini Zz']);
    expect(await Fruit.countDocuments({ name: 'apple' })).toBe(1);
    await expect(
      ours.search().setOptions({ collation: { locale: 'en', strength: 1 } }),
    ).rejects.toThrow('collation');
  });

  it.each(['asc', 'desc'])(
    'neither skips nor repeats a row of a walk in %s order',
    async (order) => {
      for (const limit of [1, 2, 3]) {
        const names = [];
        for (let cursor = ''; cursor !== null;) {
          const page = await ours.search({ sort: { order }, cursor, limit });
          names.push(...namesOf(page));
          cursor = page.meta.next;
        }
        expect(names).toEqual(order === 'asc' ? SORTED : SORTED.toReversed());
      }
    },
  );

  it('has indexes that serve it', async () => {
    const { next } = (await Fruit.search({ cursor: '', limit: 2 })).meta;
    const searches = [
      () => Fruit.search(),
      () => Fruit.search({ cursor: next }),
      () => ours.search({ sort: { order: 'desc' } }),
      () => Fruit.search({ sort: { field: 'sku' } }),
    ];
    for (const search of searches) {
      const [{ command }] = await commandsOf(search);
      const { filter, sort } = command;
      const { queryPlanner } = await Fruit.collection
        .find(filter, { sort, collation })
        .explain('queryPlanner');
      expect(command.collation).toEqual(collation);
      expect(verdictOf(queryPlanner.winningPlan, { filter: {}, sort })).toEqual({
        scan: 'index',
        sort: 'index',
      });
    }
    expect(Fruit.warnings).toEqual([]);
  });

  it('walks String ids that it takes as equal', async () => {
    const Code = defineModel({
      attributes: { _id: 'String', name: 'String' },
      search: { collation },
    });
    const ids = ['ab', 'AB', 'Ab', 'aB', 'b', 'B', 'a'];
    await Code.insertMany(ids.map((_id) => ({ _id, name: 'x' })));
    for (const [limit, sort] of [
      [1, undefined],
      [2, { field: 'name', order: 'desc' }],
      [3, undefined],
    ]) {
      const seen = [];
      for (let cursor = ''; cursor !== null;) {
        const { data, meta } = await Code.search({ cursor, limit, sort });
        seen.push(...data.map(({ id }) => id));
        cursor = meta.next;
      }
      expect(seen.toSorted()).toEqual(ids.toSorted());
    }
    expect((await Code.search({ ids: ['Ab'] })).data.map(({ id }) => id)).toEqual(['Ab']);
  });
});

describe('search.ignoreAccents', () => {
  const Person = defineModel({
    attributes: { name: 'String', code: { type: 'String', uppercase: true } },
    search: { fields: ['name', 'code'], ignoreAccents: true },
  });
  const LONG = 'Éa'.repeat(500);
  const NAMES = [
    'José',
    'Zoe\u0308 Smith',
    'Straße',
    'Łódź',
    'Nguyễn',
    'Ёлка',
    'Οδυσσέας',
    'İpek',
    '서울'.normalize('NFD'),
    'a.c',
    LONG,
  ];
  beforeAll(() => Person.insertMany([...named(...NAMES), { name: 'coded', code: 'çà' }]));

  it.each([
    ['jose', 0],
    ['JOSE\u0301', 0],
    ['zoe s', 1],
    ['Zoë', 1],
    ['strasse', 2],
    ['straß', 2],
    ['lodz', 3],
    ['NGUYEN', 4],
    ['елка', 5],
    ['οδυσσεας', 6],
    ['ipek', 7],
    ['서울', 8],
    ['a.', 9],
    ['ea'.repeat(500), 10],
  ])('finds name %#', async (text, position) => {
    for (const input of [
      { keyword: text },
      { name: { contains: text } },
      { name: { startsWith: text } },
    ])
      expect(await find(Person.as({}), input)).toEqual([NAMES[position]]);
  });

  it('keeps the text literal, past any setter', async () => {
    expect(await find(Person, { name: { startsWith: 'ose' } })).toEqual([]);
    expect(await find(Person, { code: { contains: 'ca' } })).toEqual(['coded']);
    await fc.assert(
      fc.asyncProperty(
        fc.string({ unit: 'grapheme', minLength: 1, maxLength: 6 }),
        async (text) => {
          const { id } = await Person.create({ name: `<${text}>` });
          expect(
            (await Person.search({ ids: [id], name: { contains: `<${text}>` } })).meta.total,
          ).toBe(1);
        },
      ),
      { seed: 3, numRuns: 60 },
    );
  });
});

describe('a text index', () => {
  const Post = defineModel({
    attributes: { name: 'String', language: 'String' },
    indexes: [{ fields: { name: 'text' } }],
    search: { mode: 'text' },
  });
  const sort = { field: 'relevance' };
  beforeAll(() =>
    Post.insertMany(named('a long story that mentions tea once', 'tea tea', 'coffee')),
  );

  it('sorts the best match first, and by the usual order without a keyword', async () => {
    for (const model of [Post, Post.as({})]) {
      expect((await find(model, { keyword: 'tea', sort }))[0]).toBe('tea tea');
      expect(await find(model, { sort })).toHaveLength(3);
    }
    const { posts } = await serve({ Post }).data(
      `{ posts: ${listOf(Post)}(keyword: "tea", sort: { field: "relevance" }) { data { name } } }`,
    );
    expect(namesOf(posts)[0]).toBe('tea tea');
    await expect(Post.search({ keyword: 'tea', sort, cursor: '' })).rejects.toMatchObject({
      httpStatus: 400,
    });
  });

  it('gives way to an attribute called relevance', async () => {
    const Note = defineModel({
      attributes: { name: { type: 'String', index: 'text' }, relevance: 'Number' },
    });
    await Note.insertMany([
      { name: 'tea tea', relevance: 2 },
      { name: 'tea and more words', relevance: 1 },
    ]);
    expect((await find(Note, { keyword: 'tea', sort }))[1]).toBe('tea tea');
  });

  it('warns of a field called language, and answers 400 to one that it does not know', async () => {
    expect(Post.warnings).toMatchObject([
      { code: 'unusable-index', message: expect.stringContaining('"language_override"') },
    ]);
    const writes = [
      () => Post.create({ name: 'x', language: 'ja' }),
      () => Post.insertMany([{ name: 'x', language: 'ja' }]),
      () => Post.as({}).updateMany({}, { language: 'ja' }),
    ];
    for (const write of writes)
      expect(await errorOf(write)).toMatchObject({
        httpStatus: 400,
        issues: [{ path: ['language'] }],
      });
  });
});

it('finds an old row of prefix keywords from any character once it is synced', async () => {
  const Sight = defineModel({
    attributes: { name: 'String' },
    search: { mode: 'prefix', fields: ['name'] },
  });
  await Sight.collection.insertOne({
    name: '東京タワーの展望台',
    _words: ['東京タワーの展望台'],
    deleted: false,
  });
  expect(await find(Sight, { keyword: '東京タワーの展望' })).toHaveLength(1);
  expect(await find(Sight, { keyword: 'タワー' })).toHaveLength(0);
  await Sight.syncCacheFields();
  expect(await find(Sight, { keyword: 'タワー' })).toHaveLength(1);
});

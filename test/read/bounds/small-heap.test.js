// Each request gets its answer, or an error that names a limit, in one process with a heap of 256 MB.
const { fork } = require('node:child_process');
const { once } = require('node:events');
const mongoose = require('mongoose');
const { uriOf, useDatabase } = require('../../support/database');

useDatabase();

const MIB = 2 ** 20;
const newId = () => new mongoose.Types.ObjectId();
const times = (length, make) => Array.from({ length }, (_, i) => make(i));
const [shop, book, thickBook] = times(3, newId);

let child;
async function ask(way, request) {
  child ??= fork(require.resolve('./small-process'), [uriOf(mongoose.connection.name)], {
    execArgv: ['--max-old-space-size=256'],
  }).on('exit', () => {
    child.emit('message', { message: 'The process ended.' });
    child = undefined;
  });
  child.send({ way, ...request });
  return (await once(child, 'message'))[0];
}

const refusal = (limit) => ({
  httpStatus: 400,
  message: expect.stringContaining(`limits.${limit}`),
});
const ANSWER = { bytes: expect.any(Number) };

beforeAll(async () => {
  const stamps = { deleted: false, createdAt: new Date(0), updatedAt: new Date(0), __v: 0 };
  const insert = (name, rows) =>
    mongoose.connection.collection(name).insertMany(rows.map((row) => ({ ...row, ...stamps })));
  const [products, projects] = [times(100, newId), times(11, newId)];
  await insert('shops', [{ _id: shop, name: 'Shop', slug: 'shop' }]);
  await insert(
    'products',
    products.map((_id) => ({ _id, shop, name: 'Tea', price: 1 })),
  );
  await insert(
    'reviews',
    times(95_000, (i) => ({ product: products[i % 100], user: shop, rating: 5, text: 'Good' })),
  );
  await insert(
    'projects',
    projects.map((_id) => ({ _id, name: 'Project' })),
  );
  await insert(
    'tasks',
    times(110_000, (i) => ({ name: `task ${i}`, hours: i, project: projects[i % 11] })),
  );
  await insert('books', [{ _id: book }, { _id: thickBook }]);
  await insert(
    'pages',
    times(300, () => ({ book, text: 'x'.repeat(2000) })),
  );
  await insert(
    'pages',
    times(260, () => ({ book: thickBook, text: 'x'.repeat(MIB) })),
  );
}, 120_000);

afterAll(async () => {
  const ended = child && once(child, 'exit');
  child?.disconnect();
  await ended;
});

describe('a read', () => {
  it('of the example refuses to hydrate 95,000 documents, and serializes them', async () => {
    expect(await ask('get', { url: `/shops/${shop}?include=products.reviews` })).toEqual(
      refusal('responseSize'),
    );
    expect((await ask('get', { url: '/shops?include=products.reviews' })).bytes).toBeGreaterThan(
      15 * MIB,
    );
  });

  it.each(['serialize', 'exec'])(
    'counts an included row each time that it appears, under %s',
    async (ending) => {
      const search = (limit) =>
        ask('search', { model: 'Page', input: { book, limit, include: 'book.pages' }, ending });
      expect(await search(300)).toEqual(refusal('responseSize'));
      expect(await search(52)).toEqual(refusal('responseSize'));
      expect((await search(51)).bytes).toBeGreaterThan(31 * MIB);
    },
  );

  it('stops fetching large rows, as a page, as an include and as facts', async () => {
    const input = { book: thickBook, limit: 300 };
    expect(await ask('search', { model: 'Page', input })).toEqual(refusal('responseSize'));
    expect(await ask('search', { model: 'Book', input: { include: 'pages' } })).toEqual(
      refusal('responseSize'),
    );
    expect(
      await ask('summarize', {
        model: 'Page',
        input: { ...input, groupBy: '_id', facts: { text: { max: 'text' } } },
      }),
    ).toEqual(refusal('responseSize'));
    expect(
      (await ask('search', { model: 'Page', input: { ...input, limit: 31 } })).bytes,
    ).toBeGreaterThan(31 * MIB);
  });

  it('counts the targets of a Virtual before it makes their lists', async () => {
    const search = (model, input) => ask('search', { model, input });
    expect(await search('Project', { include: 'tasks' })).toEqual(refusal('includedDocuments'));
    expect(await search('Project', { include: 'tasks', limit: 9 })).toEqual(ANSWER);
    const { project } = await mongoose.connection.collection('tasks').findOne();
    expect(await search('Task', { project, include: 'siblings', limit: 10_000 })).toEqual(
      refusal('includedDocuments'),
    );
    expect((await search('Project', { include: 'lastTask' })).bytes).toBeLessThan(5000);
  });

  it('bounds the values of a summary', async () => {
    const facts = Object.fromEntries(times(199, (i) => [`fact${i}`, { max: 'hours' }]));
    const input = { hours: { lt: 10_000 }, groupBy: 'hours', facts };
    expect(await ask('summarize', { model: 'Task', input: { ...input, limit: 10_000 } })).toEqual(
      refusal('responseSize'),
    );
  });

  it('has an end on the server', async () => {
    const maxTimeMS = 200;
    const groupBy = 'project.tasks.project.tasks.hours';
    expect(await ask('summarize', { model: 'Task', input: { groupBy }, maxTimeMS })).toEqual(
      refusal('queryTime'),
    );
    const or = times(199, (i) => ({ name: { contains: `none ${i}` } }));
    expect(await ask('search', { model: 'Task', input: { or }, maxTimeMS })).toEqual(
      refusal('queryTime'),
    );
  });
});

describe('a body', () => {
  const labels = (length) => Object.fromEntries(times(length, (i) => [i.toString(36), 'a']));
  it.each([
    [
      'subdocuments',
      'inputObjects',
      330_000,
      10_000,
      (length) => ({ lines: times(length, () => ({})) }),
    ],
    [
      'inner arrays',
      'inputObjects',
      330_000,
      50_000,
      (length) => ({ grid: times(length, () => []) }),
    ],
    ['values of a Map', 'inputObjects', 100_000, 50_000, (length) => ({ labels: labels(length) })],
    ['values to hash', 'hashedValues', 20_000, 32, (length) => ({ codes: times(length, String) })],
  ])('has only so many %s', async (_what, limit, many, most, make) => {
    const create = (length) => ask('create', { model: 'Form', input: make(length) });
    expect(await create(many)).toEqual(refusal(limit));
    expect(await create(most + 1)).toEqual(refusal(limit));
    // A hash takes its time outside the event loop.
    const way = limit === 'hashedValues' ? 'validate' : 'create';
    expect(await ask(way, { model: 'Form', input: make(most) })).toEqual(ANSWER);
  });

  it('may be a megabyte of plain values', async () => {
    expect(
      await ask('create', { model: 'Form', input: { numbers: times(500_000, () => 1) } }),
    ).toEqual(ANSWER);
    expect(
      await ask('create', { model: 'Form', input: { data: times(330_000, () => ({})) } }),
    ).toEqual(ANSWER);
  });

  it('of a search has only so many keys', async () => {
    expect(await ask('search', { model: 'Form', input: { data: labels(100_000) } })).toEqual(
      refusal('listLength'),
    );
  });
});

describe('a GraphQL operation', () => {
  const aliases = (count, field) => times(count, (i) => `a${i}: ${field}`).join(' ');
  const run = (source, variableValues) => ask('graphql', { source, variableValues });
  const thickPages = (limit, fields) =>
    `pages(filter: { book: { eq: "${thickBook}" } }, limit: ${limit}) { data { ${fields} } }`;

  it.each([
    ['aliases of a long field', 'responseSize', () => `{ ${thickPages(1, aliases(500, 'text'))} }`],
    ['pages that each fit', 'responseSize', () => `{ ${aliases(10, thickPages(20, 'text'))} }`],
    [
      'a long alias',
      'responseSize',
      () => `{ tasks(limit: 10000) { data { ${'a'.repeat(50_000)}: name } } }`,
    ],
    [
      'aliases of __typename',
      'includedDocuments',
      () => `{ tasks(limit: 10000) { data { ${aliases(500, '__typename')} } } }`,
    ],
    [
      'values to hash',
      'hashedValues',
      () =>
        `mutation { a: createForm(input: { codes: ["a"] }) { id } b: createForm(input: { codes: ${JSON.stringify(times(32, String))} }) { id } }`,
    ],
  ])('counts %s', async (_what, limit, source) => {
    expect(await run(source())).toEqual(refusal(limit));
  });

  it('counts each use of a variable', async () => {
    const source = `query ($f: TaskFilter) { tasks(filter: { or: [${times(10_000, () => '$f')}] }) { data { id } } }`;
    expect(await run(source, { f: { hours: { in: times(10_000, Number) } } })).toEqual(
      refusal('listLength'),
    );
  });

  it('gets a large answer that fits', async () => {
    expect((await run(`{ ${thickPages(31, 'text')} }`)).bytes).toBeGreaterThan(31 * MIB);
  });
});

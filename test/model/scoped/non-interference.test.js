const fc = require('fast-check');
const { useConnections } = require('../../support/database');
const { json } = require('../../support/models');
const { ANN, EVE, TASKS, seedTenants } = require('../../support/tenants');

const connect = useConnections();

const FIELDS = [
  ...[
    'title',
    'points',
    'team',
    'note',
    'secret',
    'score',
    'flags',
    'flags.0',
    'billing',
    'billing.plan',
    'billing.card',
    'steps',
    'steps.cost',
    'steps.0',
  ],
  ...[
    'reviewer',
    'ownerSalary',
    'ownerName',
    'owner.salary',
    'owner.name',
    'helpers.name',
    'reviewer.name',
    'owner.tasks.title',
    'owner.reviews.title',
    '__v',
    'id',
  ],
];
const field = fc.constantFrom(...FIELDS);
const value = fc.constantFrom('x', 'x1', 'Eve', 1, 9, null, ANN, 'blue');
const keyed = (key, item) => fc.tuple(key, item).map(([name, content]) => ({ [name]: content }));

const operator = fc.oneof(
  keyed(fc.constantFrom('$ne', '$gt', '$lt'), value),
  fc.constantFrom(
    { $exists: true },
    { $size: 1 },
    { $regex: 'x' },
    { $type: 'string' },
    { $not: { $gt: 'a' } },
    { $elemMatch: { cost: 1 } },
    { $elemMatch: { text: 's' } },
  ),
);
const condition = fc.oneof(
  keyed(field, fc.oneof(value, operator)),
  fc.constantFrom(
    {},
    { $where: 'this.score > 1' },
    { $expr: { $gt: ['$score', 2] } },
    { _id: TASKS.theirs },
  ),
);
const filter = fc.oneof(
  condition,
  keyed(
    fc.constantFrom('$or', '$nor', '$and'),
    fc.array(condition, { minLength: 1, maxLength: 2 }),
  ),
);

const searchCondition = keyed(
  field,
  fc.oneof(
    value,
    keyed(fc.constantFrom('ne', 'gte', 'contains'), value),
    fc.constant({ exists: true }),
  ),
);
const searchFilter = fc.oneof(
  searchCondition,
  filter,
  fc.array(searchCondition, { maxLength: 2 }).map((or) => ({ or })),
  fc.constantFrom({ keyword: 'x' }, { keyword: 'y' }, {}),
);
const include = fc.array(
  fc.constantFrom(
    'owner',
    'helpers',
    'reviewer',
    'owner.tasks',
    'owner.taskCount',
    'owner.reviews',
    '*',
    '^note',
    '^billing',
    '-owner',
    'owner.^salary',
  ),
  { maxLength: 2 },
);
const projection = fc.oneof(
  field,
  field.map((name) => `-${name}`),
  field.map((name) => `+${name}`),
  fc.constantFrom({ leak: '$secret' }, { steps: { $elemMatch: { cost: 1 } } }),
);
const populate = fc.constantFrom(
  'owner',
  'helpers',
  'reviewer',
  { path: 'owner', select: 'salary' },
  { path: 'owner', match: { salary: 1 } },
  { path: 'owner', populate: 'tasks' },
);
const end = fc.constantFrom('exec', 'lean', 'serialize');

/** Each read is the name of a method of `Model.as` with its arguments, and the calls chained onto it. */
const read = fc.oneof(
  fc
    .tuple(searchFilter, include, end)
    .map(([input, paths, last]) => [['search', { ...input, include: paths }], [last]]),
  fc
    .tuple(field, fc.constantFrom('asc', 'desc'), fc.constantFrom(undefined, ''))
    .map(([name, order, cursor]) => [
      ['search', { sort: { field: name, order }, limit: 2, cursor }],
    ]),
  fc
    .tuple(field, field, searchFilter)
    .map(([groupBy, max, input]) => [
      ['summarize', { ...input, groupBy, facts: { max: { max }, n: { count: true } } }],
    ]),
  field.map((groupBy) => [['summarize', { groupBy }]]),
  fc.tuple(fc.constantFrom('find', 'countDocuments', 'exists'), filter).map((call) => [call]),
  fc.tuple(field, filter).map((args) => [['distinct', ...args]]),
  field.map((name) => [['find'], ['sort', name]]),
  fc
    .tuple(projection, include, end)
    .map(([fields, paths, last]) => [['find', {}, fields], ['include', paths], [last]]),
  fc.tuple(populate, end).map(([options, last]) => [['find'], ['populate', options], [last]]),
  fc
    .tuple(fc.constantFrom(TASKS.mine, TASKS.theirs, TASKS.unknown), end)
    .map(([id, last]) => [['findById', id], ['orFail', new Error('missing')], [last]]),
);

async function answerOf(scoped, calls) {
  try {
    return {
      result: json(await calls.reduce((target, [name, ...args]) => target[name](...args), scoped)),
    };
  } catch ({ name, message }) {
    return { name, message };
  }
}

it('gives the same answers in two databases that differ only in what the caller may not read', async () => {
  const worlds = [await seedTenants(await connect(), 0), await seedTenants(await connect(), 1)];
  let answered = 0;
  await fc.assert(
    fc.asyncProperty(read, async (calls) => {
      const [first, second] = await Promise.all(worlds.map(({ tasks }) => answerOf(tasks, calls)));
      expect(first).toEqual(second);
      if ('result' in first) answered++;
    }),
    { seed: 13, numRuns: Number(process.env.RUNS ?? 700), endOnFailure: true },
  );
  // Refusing everything would pass too.
  expect(answered).toBeGreaterThan(250);
});

describe('a caller of Model.as', () => {
  const titles = async (query) => ((await query).data ?? (await query)).map(({ title }) => title);

  it('finds the readable rows, with right totals', async () => {
    const { tasks, Task } = await seedTenants(await connect());
    expect((await tasks.search({ limit: 1 })).meta.total).toBe(3);
    expect(await tasks.findById(TASKS.theirs)).toBeNull();
    expect(await tasks.countDocuments({ $or: [{ team: 'blue' }, { title: 'mine' }] })).toBe(1);
    expect(await Task.as({}).countDocuments()).toBe(0);
    expect(await Task.aggregate([{ $match: tasks.filter('delete') }, { $count: 'n' }])).toEqual([
      { n: 2 },
    ]);
  });

  it('matches a field on the rows where it is readable, and cannot sort by it', async () => {
    const { tasks, Task, context } = await seedTenants(await connect());
    const input = { note: { startsWith: 'x' } };
    expect(
      await titles(
        Promise.resolve(tasks.search(await tasks.getSearchValidation().validate(input))),
      ),
    ).toEqual(['mine']);
    expect(await titles(Promise.resolve(tasks.search({ keyword: 'x' })))).toEqual(['mine']);
    await expect(Task.getSearchValidation().validate(input, context)).rejects.toThrow(
      'Unknown field "note".',
    );
    expect(() => tasks.search({ sort: { field: 'note' } })).toThrow('Unknown sort field "note".');
  });

  it('reads a hidden target as null or absent, and gets documents that remember them', async () => {
    const { tasks } = await seedTenants(await connect());
    const [mine, , locked] = await tasks.find().sort('_id').include('helpers');
    expect(json(await locked.include('owner')).owner).toBeNull();
    expect(json(await mine.populate('owner'))).toMatchObject({
      note: 'x own',
      owner: { salary: 5 },
      helpers: [{ name: 'Bob' }],
    });
    expect(json(await mine.reload()).helpers).toHaveLength(1);
    expect(mine.toObject({ scopes: ['admin'] })).not.toHaveProperty('secret');
    expect(json(mine.steps)).toEqual([{ id: mine.steps[0].id, text: 's' }]);
  });

  it('does not see a hidden row that trusted code puts into a document', async () => {
    const { tasks, User } = await seedTenants(await connect());
    const task = await tasks.findById(TASKS.mine);
    task.owner = await User.findById(EVE);
    expect(json(task).owner).toBeNull();
  });

  it('streams rows under the same rules', async () => {
    const { tasks } = await seedTenants(await connect());
    for (const query of [tasks.find(), tasks.find().lean()]) {
      const rows = [];
      for await (const row of query) rows.push(json(row));
      expect(rows.map(({ note, secret }) => [note, secret])).toEqual([
        ['x own', undefined],
        [undefined, undefined],
        [undefined, undefined],
      ]);
    }
  });

  it('is refused whatever could get around the rules', async () => {
    const { tasks } = await seedTenants(await connect());
    for (const name of [
      'aggregate',
      'bulkWrite',
      'collection',
      'destroyMany',
      'replaceOne',
      'watch',
      'db',
    ])
      expect(tasks[name]).toBeUndefined();
    const task = await tasks.findById(TASKS.mine);
    const calls = [
      () => tasks.find().collation({ locale: 'en', strength: 1 }),
      () => tasks.find({}, null, { collation: { locale: 'en', strength: 1 } }),
      () => tasks.find().setOptions({ explain: true }),
      () => tasks.find().setOptions({ hint: { score: 1 } }),
      () => tasks.find().setQuery({}),
      () => tasks.find().replaceOne({}),
      () => tasks.find().transform((rows) => rows),
      () => tasks.find().lean({ transform: () => {} }),
      () => tasks.find({ $jsonSchema: { required: ['secret'] } }),
      () => tasks.search([{ $match: {} }]),
      () => tasks.updateMany({}, [{ $set: { title: '$secret' } }], { updatePipeline: true }),
      () => tasks.updateMany({}, { title: 'x' }, { strict: false }),
      () => task.destroy(),
      () => task.replaceOne({}),
    ];
    for (const call of calls)
      await expect(async () => call()).rejects.toMatchObject({ name: 'PermissionsError' });
  });

  it('can ask what they may do', async () => {
    const { tasks, Task } = await seedTenants(await connect());
    const [mine, bobs, locked] = await Task.find().sort('_id');
    expect(
      [mine, bobs, locked].map((task) =>
        ['update', 'restore'].map((action) => tasks.can(action, task)),
      ),
    ).toEqual([
      [true, true],
      [true, false],
      [false, false],
    ]);
    expect([tasks.can('delete'), Task.as({}).can('delete')]).toEqual([true, false]);
    const writable = [
      'team',
      'title',
      'points',
      'owner',
      'helpers',
      'reviewer',
      'billing',
      'billing.plan',
      'steps',
      'steps.text',
    ];
    expect(tasks.permissions(bobs)).toMatchObject({
      write: writable,
      create: true,
      update: true,
      delete: false,
    });
    expect(tasks.permissions(mine).read).toContain('note');
    expect(tasks.permissions(bobs).read).not.toContain('note');
    expect(tasks.permissions().write).toContain('origin');
    expect(tasks.permissions(locked).write).toEqual([]);
  });
});

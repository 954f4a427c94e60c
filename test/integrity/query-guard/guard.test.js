const { ImplementationError, queryGuard, QueryGuardError } = require('modeldef');
const mongoose = require('mongoose');
const { commandsOf, useDatabase } = require('../../support/database');
const { defineModel, failureOf } = require('../../support/models');

useDatabase('standalone');

const definition = {
  attributes: {
    name: 'String',
    code: { type: 'String', unique: true },
    price: 'Number',
    status: 'String',
  },
  indexes: [{ fields: { price: 1 }, where: { status: { $in: ['live'] }, price: { $gte: 10 } } }],
  search: { fields: ['name', 'price'] },
};
const guarded = (queryGuard) => defineModel(definition, { queryGuard });
const secret = { name: 'secret' };

describe('in the mode throw', () => {
  let Item;
  beforeAll(() => (Item = guarded({ mode: 'throw' })));

  const CALLS = {
    find: (filter, options) => Item.find(filter, null, options),
    findOne: (filter, options) => Item.findOne(filter, null, options),
    cursor: async (filter, options) => Item.find(filter, null, options).cursor().next(),
    exists: (filter, options) => Item.exists(filter, options),
    countDocuments: (filter, options) => Item.countDocuments(filter, options),
    distinct: (filter, options) => Item.distinct('price', filter, options),
    updateMany: (filter, options) => Item.updateMany(filter, { price: 1 }, options),
    findOneAndUpdate: (filter, options) => Item.findOneAndUpdate(filter, { price: 1 }, options),
    deleteMany: (filter, options) => Item.deleteMany(filter, options),
    search: (filter, options = {}) => Item.search(filter).setOptions(options),
    aggregate: (filter, options) => Item.aggregate([{ $match: filter }, { $limit: 1 }], options),
  };

  it.each(Object.keys(CALLS))(
    'stops a scan by %s before it is sent, unless it is exempt',
    async (name) => {
      const call = CALLS[name];
      const sent = await commandsOf(async () => {
        for (const error of [await failureOf(call(secret)), await failureOf(call(secret))]) {
          expect(error).toBeInstanceOf(QueryGuardError);
          expect(error.findings).toMatchObject([{ rule: 'collection-scan', fields: ['name'] }]);
          expect(JSON.stringify([error, error.findings])).not.toContain('secret');
        }
      });
      expect(sent).toEqual([]);
      await call({ code: 'x' });
      await call(secret, { guard: false });
    },
  );

  it('checks only the stages that lead a pipeline', async () => {
    await expect(Item.aggregate([{ $sort: { name: 1 } }])).rejects.toThrow('memory-sort');
    await Item.aggregate([
      { $group: { _id: '$name', n: { $sum: 1 } } },
      { $match: { n: 1 } },
      { $sort: { n: 1 } },
    ]);
  });

  it('tells apart the values that a partial index holds', async () => {
    await Item.find({ status: 'live', price: 10 });
    await Item.find({ status: 'live', price: { $in: ['11', 99] } });
    await expect(Item.find({ status: 'live', price: 9 })).rejects.toThrow('partial-filter-unmet');
    await expect(Item.find({ status: 'old', price: 10 })).rejects.toThrow('partial-filter-unmet');
    await expect(Item.find({ code: '' })).rejects.toThrow('partial-filter-unmet');
  });

  it('lets documents be saved, deleted and restored', async () => {
    const item = await Item.create({ code: 'own' });
    await (await item.set('price', 2).save()).delete();
    await (await item.restore()).reload();
    expect(item.price).toBe(2);
  });
});

it('warns once per shape, whatever its values', async () => {
  const onFinding = jest.fn();
  const Item = guarded({ mode: 'warn', onFinding, message: 'See the wiki.' });
  for (const list of [['a'], ['b', 'c'], Array(300).fill('d')])
    await Item.find({ name: { $in: list } });
  expect(Item.warnings.map(String)).toEqual([
    `${Item.modelName}.find({ name: { $in: […] } })\n` +
      '  collection-scan (critical): No index narrows the filter on "name", so every row is read. ' +
      'Add to "indexes": {"fields":{"name":1}}\n  See the wiki.',
  ]);
  expect(onFinding.mock.calls).toMatchObject([
    [{ rule: 'collection-scan', model: Item.modelName, operation: 'find' }],
  ]);

  await Item.find({ name: { $gt: 'a' } });
  expect(Item.warnings).toHaveLength(2);
});

it('forgets the oldest of more than 1,000 shapes', async () => {
  const onFinding = jest.fn();
  const Item = guarded({ mode: 'throw', onFinding });
  const ask = (i) =>
    expect(() => Item.find({ [`field${i}`]: 1 }).cursor()).toThrow(QueryGuardError);
  for (let i = 0; i <= 1000; i++) ask(i);
  onFinding.mockClear();
  ask(1000);
  expect(onFinding).not.toHaveBeenCalled();
  ask(0);
  expect(onFinding).toHaveBeenCalled();
});

it('leaves includes alone, and sees a search across a reference as a list of ids', async () => {
  const options = { queryGuard: { mode: 'throw' } };
  const books = {
    type: 'Virtual',
    ref: 'Book',
    foreignField: 'author',
    options: { sort: { title: 1 } },
  };
  const Author = defineModel(
    { attributes: { name: 'String', books } },
    { ...options, name: 'Author' },
  );
  const attributes = { title: 'String', author: { type: 'ObjectId', ref: 'Author' } };
  const Book = defineModel({ attributes }, { ...options, name: 'Book' });
  await Book.create({ author: await Author.create({ name: 'Ann' }) });

  expect((await Author.findOne().include('books')).books).toHaveLength(1);
  const sort = { field: 'author.name' };
  expect((await Book.search({ 'author.name': 'Ann', sort })).data).toHaveLength(1);
  await expect(Book.search({ or: [{ 'author.name': 'Ann' }, { title: 'x' }] })).rejects.toThrow(
    'collection-scan',
  );
  await expect(Book.as({}).search({ title: 'x' }).serialize()).rejects.toThrow('collection-scan');
});

it('takes a substring keyword as medium', async () => {
  await guarded({ mode: 'throw' }).search({ keyword: '12' });
  const Item = guarded({ mode: 'throw', minSeverity: 'medium' });
  expect((await failureOf(Item.search({ keyword: 'x' }))).findings).toMatchObject([
    { rule: 'substring-search' },
  ]);
  await Item.search({ keyword: 'x', code: 'x' });
});

it.each(['prefix', 'text'])('finds nothing in a keyword in the mode %s', async (mode) => {
  const attributes = { name: { type: 'String', ...(mode === 'text' && { index: 'text' }) } };
  const queryGuard = { mode: 'throw', minSeverity: 'low' };
  const Item = defineModel({ attributes, search: { fields: ['name'], mode } }, { queryGuard });
  await Item.create({ name: 'Éclair au café' });
  for (const keyword of ['eclair', 'café éclair', 'a'.repeat(24)]) await Item.search({ keyword });
  expect((await Item.search({ keyword: 'café' })).meta.total).toBe(1);
});

it('asks a function for the mode, and another for the message', async () => {
  let mode = 'off';
  const message = (findings) => findings.map(({ rule }) => rule).join();
  const Item = guarded({ mode: () => mode, message, minSeverity: 'medium', minCoverage: 0.9 });
  const find = () => Item.find({ status: 'live', price: 10 });
  await find();
  mode = 'throw';
  expect((await failureOf(find())).message).toBe('low-coverage');
});

it.each([
  ['development', 1],
  ['production', 0],
  ['test', 0],
])('by default, with NODE_ENV=%s, gives %i warnings', async (NODE_ENV, count) => {
  const env = jest.replaceProperty(process, 'env', { ...process.env, NODE_ENV });
  const Item = guarded();
  await Item.find(secret).finally(() => env.restore());
  expect(Item.warnings).toHaveLength(count);
});

it.each([{ mode: 'loud' }, { minSeverity: 'bad' }, { minCoverage: 25 }, { mod: 'warn' }, 'throw'])(
  'refuses the options %j',
  (options) => expect(() => guarded(options)).toThrow(ImplementationError),
);

it('guards a plain Mongoose schema as a plugin', async () => {
  const schema = new mongoose.Schema({ name: String, code: { type: String, index: true } });
  const Plain = mongoose.model('Plain', schema.plugin(queryGuard({ mode: 'throw' })));
  await expect(Plain.find(secret)).rejects.toBeInstanceOf(QueryGuardError);
  await expect(Plain.aggregate().match(secret)).rejects.toBeInstanceOf(QueryGuardError);
  await Promise.all([Plain.find({ code: 'x' }), Plain.find()]);
  expect(Plain.checkQuery({ code: 'x' })).toMatchObject({ scan: 'index', index: 'code_1' });
  expect(Plain.checkQuery({})).toMatchObject({ scan: 'collection', severity: 'none' });
});

it.each([
  ['restoreOne', { code: 'a' }],
  ['findOne', { code: null }],
])('names %s, and offers an index where no condition can help %j', async (method, filter) => {
  const error = await failureOf(guarded({ mode: 'throw' })[method](filter));
  const finding = error.findings.find(({ rule }) => rule === 'partial-filter-unmet');
  expect(finding.operation).toBe(method);
  expect(finding.suggestion).toContain('"indexes"');
});

it('lets a document of a sharded model reload', async () => {
  const sharded = { ...definition, shardKey: { name: 1 } };
  const item = await defineModel(sharded, { queryGuard: { mode: 'throw' } }).create({ name: 'a' });
  await expect(item.reload()).resolves.toBe(item);
});

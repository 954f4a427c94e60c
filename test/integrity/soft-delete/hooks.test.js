const { setImmediate: tick } = require('node:timers/promises');
const { createSchema, createTestModel } = require('modeldef');
const { useDatabase } = require('../../support/database');

useDatabase();

const BOTH = { $in: [true, false] };
const FINDERS = ['find', 'findOne', 'findById', 'exists', 'countDocuments'];

/** What `getFilter().deleted` is in the hooks of each static. */
const QUERIES = {
  deleteOne: false,
  deleteMany: false,
  findOneAndDelete: false,
  findByIdAndDelete: false,
  restoreOne: true,
  restoreMany: true,
  destroyOne: undefined,
  destroyMany: undefined,
  ...Object.fromEntries(FINDERS.map((name) => [`${name}Deleted`, true])),
  ...Object.fromEntries(FINDERS.map((name) => [`${name}WithDeleted`, BOTH])),
};
const METHODS = ['delete', 'restore', 'destroy'];

/** A model with one row that `name` can change, and a hook for each name that logs its calls. */
async function hooked(name, extend = () => {}) {
  const schema = createSchema({ attributes: { text: 'String' } });
  const calls = [];
  for (const hook of [...Object.keys(QUERIES), ...METHODS, 'save']) {
    for (const phase of ['pre', 'post']) {
      schema[phase](hook, async function () {
        await tick();
        calls.push({ label: `${phase} ${hook}`, self: this, deleted: this.getFilter?.().deleted });
      });
    }
  }
  extend(schema);
  const Note = createTestModel(schema);
  const row = { text: 'a', deleted: /^restore|Deleted/.test(name) };
  await Note.collection.insertOne(row);
  const start = (options) => {
    if (METHODS.includes(name)) return Note.hydrate(row)[name](options);
    const query = Note[name](name.includes('ById') ? row._id : { text: 'a' });
    return options ? query.setOptions(options) : query;
  };
  return { Note, row, calls, start, labels: () => calls.map(({ label }) => label) };
}

it.each(Object.keys(QUERIES))('runs the hooks of %s once, on the query', async (name) => {
  const { calls, start, labels } = await hooked(name);
  const query = start();
  await query;
  const inner =
    name === 'findByIdAndDelete' ? ['pre findOneAndDelete', 'post findOneAndDelete'] : [];
  expect(labels()).toEqual([`pre ${name}`, ...inner, `post ${name}`]);
  for (const { self, deleted } of calls) {
    expect(self).toBe(query);
    expect(JSON.stringify(deleted)).toBe(JSON.stringify(QUERIES[name]));
  }
});

it.each(METHODS)('runs the hooks of doc.%s once', async (name) => {
  const { start, labels } = await hooked(name);
  await start();
  const inner = name === 'destroy' ? [] : ['pre save', 'post save'];
  expect(labels()).toEqual([`pre ${name}`, ...inner, `post ${name}`]);
});

describe.each([...Object.keys(QUERIES).slice(0, 9), ...METHODS])('%s', (name) => {
  it('is stopped by a throwing pre hook, which middleware: false skips', async () => {
    const refuse = (schema) => schema.pre(name, () => Promise.reject(new Error('No.')));
    const { Note, row, start, calls } = await hooked(name, refuse);
    await expect(start()).rejects.toThrow('No.');
    expect(await Note.collection.find().toArray()).toEqual([row]);

    calls.length = 0;
    await start({ middleware: false });
    expect(calls).toEqual([]);
    const state = name === 'findDeleted' || !row.deleted;
    expect(await Note.collection.distinct('deleted')).toEqual(/destroy/.test(name) ? [] : [state]);
  });
});

it('runs the hooks of findDeleted for a cursor, and those of the count for its count', async () => {
  const { Note, labels } = await hooked('findDeleted');
  await Note.findDeleted()
    .cursor()
    .eachAsync(() => {});
  await Note.findDeleted().countDocuments();
  await Note.findDeleted({}, null, { middleware: false }).cursor().next();
  expect(labels()).toEqual([
    'pre findDeleted',
    'post findDeleted',
    'pre countDocumentsDeleted',
    'post countDocumentsDeleted',
  ]);
});

it('keeps the scope when a hook replaces the filter', async () => {
  const { Note } = await hooked('findDeleted', (schema) =>
    schema.pre(['find', 'restoreMany'], function () {
      this.setQuery({ text: 'a' });
    }),
  );
  expect(await Note.find()).toEqual([]);
  expect(await Note.find().cursor().next()).toBeNull();
  expect(await Note.findDeleted()).toHaveLength(1);
  expect(await Note.restoreMany()).toMatchObject({ restoredCount: 1 });
  expect(await Note.restoreMany()).toMatchObject({ restoredCount: 0 });
});

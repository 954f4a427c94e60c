const mongoose = require('mongoose');
const { createSchema, createTestModel, getTestModelName } = require('modeldef');
const { newDatabaseName, useDatabase } = require('../../support/database');

mongoose.set('transactionAsyncLocalStorage', true);
useDatabase();

const attributes = { text: 'String', parts: [{ name: 'String' }] };
const texts = (rows) => rows.map(({ text }) => text).sort();
const rowsOf = (model) => model.collection.find().toArray();

async function notes(schemaOptions) {
  const Note = createTestModel(createSchema({ attributes }, schemaOptions));
  await Note.init();
  const [live, gone] = await Note.create([{ text: 'live', parts: [{}] }, { text: 'gone' }]);
  return { Note, live, gone: await gone.delete() };
}

describe('opting out', () => {
  it('takes a top-level deleted, or withDeleted', async () => {
    const { Note } = await notes();
    expect(texts(await Note.find({ deleted: true }))).toEqual(['gone']);
    expect(texts(await Note.find({ deleted: undefined }))).toEqual(['live']);
    expect(texts(await Note.find({ $or: [{ deleted: true }] }))).toEqual([]);
    expect(texts(await Note.find().setOptions({ withDeleted: true }))).toEqual(['gone', 'live']);
    const cursor = Note.find({ text: 'gone' }).cursor({ withDeleted: true });
    expect(await cursor.next()).toMatchObject({ text: 'gone' });
    const { matchedCount } = await Note.updateMany({}, { text: 'b' }, { withDeleted: true });
    expect(matchedCount).toBe(2);
  });

  it('works in populate, which else leaves deleted rows out', async () => {
    const { Note, live, gone } = await notes();
    const ref = { type: 'ObjectId', ref: Note.modelName };
    const Board = createTestModel({ pinned: ref, notes: [ref] });
    await Board.create({ pinned: gone, notes: [live, gone] });
    const load = (options) => Board.findOne().populate({ path: 'pinned notes', options });
    expect(await load().lean()).toMatchObject({ pinned: null, notes: [{ text: 'live' }] });
    const board = await load({ withDeleted: true });
    expect(texts([board.pinned, ...board.notes])).toEqual(['gone', 'gone', 'live']);
  });

  it('is not done by middleware: false', async () => {
    const { Note } = await notes();
    const options = { middleware: false };
    expect(texts(await Note.find({}, null, options))).toEqual(['live']);
    await Note.bulkWrite([{ deleteMany: { filter: {} } }], options);
    expect(await Note.countDocumentsDeleted()).toBe(2);
  });
});

describe.each([false, true])('with strictQuery: %s', (strictQuery) => {
  it.each([
    [{ txet: 'live' }],
    [{ txet: undefined }],
    [{ txet: { $ne: 'live' } }],
    [{ $or: [{ txet: null }] }],
    [{ 'parts.nmae': null }],
    [{ parts: { $elemMatch: { nmae: null } } }],
  ])('a write by %j matches nothing', async (filter) => {
    const { Note } = await notes({ strictQuery });
    const before = await rowsOf(Note);
    for (const name of [
      'deleteOne',
      'deleteMany',
      'findOneAndDelete',
      'restoreMany',
      'destroyMany',
    ])
      await Note[name](filter);
    await Note.updateMany(filter, { text: 'b' });
    await Note.replaceOne(filter, { text: 'b' });
    await Note.bulkWrite([{ deleteMany: { filter } }]);
    expect(await rowsOf(Note)).toEqual(before);
  });
});

it('matches fields outside the schema under strict: false, unless they would be dropped', async () => {
  const { Note } = await notes({ strict: false });
  await Note.create({ extra: 1 });
  expect(await Note.deleteMany({ extra: 2 }, { strictQuery: true })).toMatchObject({
    deletedCount: 0,
  });
  expect(await Note.deleteMany({ extra: 1 })).toMatchObject({ deletedCount: 1 });
});

it('works under sanitizeFilter', async () => {
  const { Note } = await notes();
  const options = { sanitizeFilter: true };
  expect(await Note.findWithDeleted({}, null, options).clone()).toHaveLength(2);
  expect(await Note.deleteMany({ txet: null }, options)).toMatchObject({ deletedCount: 0 });
  await expect(Note.destroyMany({ text: { $ne: '' } }, options)).rejects.toThrow('Cast to string');
  expect(await Note.deleteMany({}, { ...options, withDeleted: true })).toMatchObject({
    deletedCount: 1,
  });
});

describe('bulkWrite', () => {
  it.each([true, false])('counts its deletes as deletes (ordered: %s)', async (ordered) => {
    const { Note, gone } = await notes();
    const operations = [
      { deleteOne: { filter: { text: 'live' } } },
      { insertOne: { document: { text: 'new' } } },
      { deleteMany: { filter: { text: 'gone', deleted: true } } },
      { updateOne: { filter: { text: 'gone' }, update: { text: 'made' }, upsert: true } },
    ];
    const result = await Note.bulkWrite(operations, { ordered });
    expect(result).toMatchObject({ deletedCount: 1, insertedCount: 1, modifiedCount: 0 });
    expect([Object.keys(result.insertedIds), Object.keys(result.upsertedIds)]).toEqual([
      ['1'],
      ['3'],
    ]);
    expect(texts(await Note.find())).toEqual(['made', 'new']);
    expect((await Note.findByIdDeleted(gone.id)).deletedAt).toEqual(gone.deletedAt);
    expect(operations[0]).toEqual({ deleteOne: { filter: { text: 'live' } } });
  });

  it('stops at a failure, and says where it was', async () => {
    const { Note, live } = await notes();
    const error = await Note.bulkWrite([
      { deleteOne: { filter: { text: 'none' } } },
      { insertOne: { document: { _id: live._id } } },
      { deleteMany: { filter: {} } },
    ]).catch((thrown) => thrown);
    expect(error.writeErrors.map(({ index }) => index)).toEqual([1]);
    expect(await Note.countDocuments()).toBe(1);
  });

  it('refuses a delete without a filter', async () => {
    const { Note } = await notes();
    await expect(Note.bulkWrite([{ deleteMany: {} }])).rejects.toThrow('needs a filter');
  });
});

describe('a transaction that aborts', () => {
  const documentCalls = {
    delete: (load, options) => load('live').then((doc) => doc.delete(options)),
    restore: (load, options) => load('gone').then((doc) => doc.restore(options)),
    destroy: (load, options) => load('live').then((doc) => doc.destroy(options)),
  };
  const cases = [
    ...Object.keys(documentCalls).map((name) => [name, "the document's"]),
    ...[
      ...Object.keys(documentCalls),
      'deleteMany',
      'findOneAndDelete',
      'restoreMany',
      'destroyOne',
    ].flatMap((name) => [
      [name, 'an explicit'],
      [name, 'the ambient'],
    ]),
  ];

  it.each(cases)('takes back a %s in %s session', async (name, kind) => {
    const { Note } = await notes();
    const before = await rowsOf(Note);
    const act = async (session) => {
      const options = kind === 'an explicit' ? { session } : undefined;
      const read = kind === "the document's" ? { session } : {};
      const load = (text) => Note.findOneWithDeleted({ text }, null, read);
      await (documentCalls[name]?.(load, options) ?? Note[name]({}, options));
      expect(await Note.collection.find({}, { session }).toArray()).not.toEqual(before);
      throw new Error('Abort.');
    };
    const run =
      kind === 'the ambient'
        ? mongoose.connection.transaction(act)
        : mongoose.connection.getClient().withSession((session) => session.withTransaction(act));
    await expect(run).rejects.toThrow('Abort.');
    expect(await rowsOf(Note)).toEqual(before);
  });
});

describe('a model that is derived from another', () => {
  const opened = [];
  const otherDb = () => opened[opened.push(mongoose.connection.useDb(newDatabaseName())) - 1];
  afterAll(async () => {
    for (const db of opened) {
      await Promise.all(Object.values(db.models).map((model) => model.init()));
      await db.dropDatabase();
    }
  });

  it.each(
    Object.entries({
      'a plain discriminator': (Note) =>
        Note.discriminator(getTestModelName(), new mongoose.Schema({ due: Date })),
      'a defined discriminator': (Note) =>
        Note.discriminator(getTestModelName(), createSchema({ attributes: { due: 'Date' } })),
      'another collection': (Note) => mongoose.model(Note.modelName, undefined, getTestModelName()),
      useDb: (Note) => otherDb().model(Note.modelName, Note.schema),
      'a cloned schema': (Note) => createTestModel(Note.schema.clone()),
    }),
  )('deletes softly, and only its own rows: %s', async (_, derive) => {
    const schema = createSchema({ attributes });
    const hook = jest.fn();
    schema.pre('restoreMany', hook);
    const Note = createTestModel(schema);
    await Note.create([{ text: 'live' }, { text: 'gone', deleted: true }]);
    const Derived = derive(Note);
    const [doc] = await Derived.create([...'abcd'].map((text) => ({ text })));

    await doc.delete();
    await Derived.deleteOne({ text: 'b' });
    await Derived.bulkWrite([{ deleteOne: { filter: { text: 'c' } } }]);
    expect(texts(await Derived.aggregate([{ $project: { text: 1 } }]))).toEqual(['d']);
    expect(texts(await Derived.findDeleted().lean())).toEqual(['a', 'b', 'c']);
    expect(await Derived.restoreMany().exec()).toMatchObject({ restoredCount: 3 });
    expect(hook).toHaveBeenCalledTimes(1);
    expect(await Derived.destroyMany()).toMatchObject({ destroyedCount: 4 });
    expect(texts(await rowsOf(Note))).toEqual(['gone', 'live']);
  });
});

it.each([
  { $project: { text: 1 } },
  { $project: { parts: 0 } },
  { $replaceWith: { _id: '$_id', text: '$text' } },
  { $replaceRoot: { newRoot: { _id: '$_id', text: '$text' } } },
])('keeps the flag of each row that %j rebuilds', async (stage) => {
  const { Note } = await notes();
  await Note.updateMany({}, [stage], { updatePipeline: true, withDeleted: true });
  expect([texts(await Note.find()), texts(await Note.findDeleted())]).toEqual([['live'], ['gone']]);
});

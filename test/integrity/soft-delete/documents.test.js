const mongoose = require('mongoose');
const { createSchema, createTestModel, UniqueConstraintError } = require('modeldef');
const { useDatabase } = require('../../support/database');

useDatabase();

const stored = (doc) => doc.constructor.collection.findOne({ _id: doc._id });

describe('a document', () => {
  const Note = createTestModel({
    text: { type: 'String', required: true },
    parts: [{ name: { type: 'String', required: true } }],
  });

  it('is hidden by delete, and after restore is as if it had never been deleted', async () => {
    const note = await Note.create({ text: 'a' });
    const before = await stored(note);
    expect(await note.delete()).toBe(note);
    expect(await stored(note)).toMatchObject({ deleted: true, deletedAt: note.deletedAt });
    expect(await note.restore()).toBe(note);
    expect(await stored(note)).toStrictEqual({ ...before, updatedAt: note.updatedAt });
  });

  it('is validated by restore, but not by delete', async () => {
    const { insertedId } = await Note.collection.insertOne({ deleted: false, parts: [{}] });
    const note = await (await Note.findById(insertedId)).delete();
    await expect(note.restore()).rejects.toThrow('`text` is required');
    expect([note.deleted, (await stored(note)).deleted]).toEqual([true, true]);
  });

  it('changes nothing when it is deleted twice, through a stale copy too', async () => {
    const note = await Note.create({ text: 'a' });
    const stale = await Note.findById(note.id);
    const first = await stored(await note.delete());
    await note.delete();
    await stale.delete();
    expect(await stored(note)).toEqual(first);
    expect(stale).toMatchObject({ deletedAt: first.deletedAt, updatedAt: first.updatedAt });
    expect(stale.isModified()).toBe(false);
  });

  it('is destroyed for good, any number of times', async () => {
    const note = await Note.create({ text: 'a' });
    expect(await note.destroy()).toEqual({ acknowledged: true, destroyedCount: 1 });
    expect(await note.destroy()).toEqual({ acknowledged: true, destroyedCount: 0 });
    await expect(note.restore()).rejects.toThrow(mongoose.Error.DocumentNotFoundError);
    expect(await stored(note)).toBeNull();
  });

  it.each(['delete', 'restore', 'destroy'])('refuses to %s without an _id', async (action) => {
    await Note.create({ text: 'a' });
    await expect((await Note.findOne().select('-_id'))[action]()).rejects.toThrow('has no _id');
  });

  it.each(
    Object.entries({
      selected: (id) => Note.findByIdDeleted(id).select('text'),
      deselected: (id) => Note.findByIdDeleted(id).select('-deleted -deletedAt'),
      hydrated: (id) => Note.hydrate({ _id: id, text: 'a' }),
      overwritten: async (id) => (await Note.findByIdDeleted(id)).overwrite({ text: 'b' }),
    }),
  )('stays deleted when it is saved partly %s', async (_, load) => {
    const note = await (await Note.create({ text: 'a' })).delete();
    await (await load(note._id)).set({ text: 'b' }).save();
    await Note.bulkSave([(await load(note._id)).set({ text: 'c' })]);
    expect(await stored(note)).toMatchObject({
      text: 'c',
      deleted: true,
      deletedAt: note.deletedAt,
    });
  });

  it('refuses the methods that would remove it, at once', () => {
    const note = new Note();
    expect(() => note.remove()).toThrow(/^Method not allowed\. .*"delete"/);
    expect(() => note.deleteOne()).toThrow(/^Method not allowed\. .*"destroy"/);
    expect(() => Note.findOneAndRemove()).toThrow(/^Method not allowed\. .*findOneAndDelete/);
    expect(() => Note.findByIdAndRemove()).toThrow(/^Method not allowed\. .*findByIdAndDelete/);
    expect(() => Note.count()).toThrow(/^Method not allowed\. .*countDocuments/);
  });

  it('gives none of its methods to subdocuments', async () => {
    const Book = createTestModel({ cover: createSchema({ attributes: { color: 'String' } }) });
    const { cover } = await Book.create({ cover: { color: 'red' } });
    const note = await Note.create({ text: 'a', parts: [{ name: 'b' }] });
    for (const name of ['delete', 'restore', 'destroy', 'deleted'])
      expect([cover[name], note.parts[0][name]]).toEqual([undefined, undefined]);
    note.parts[0].deleteOne();
    expect((await stored(await note.save())).parts).toEqual([]);
  });
});

describe('the statics', () => {
  async function notes(attributes = {}) {
    const Note = createTestModel({ text: 'String', ...attributes });
    const [live, gone] = await Note.create([{ text: 'live' }, { text: 'gone' }]);
    return { Note, live, gone: await gone.delete() };
  }
  const texts = (rows) => rows.map(({ text }) => text).sort();

  it('find deleted rows, or all rows', async () => {
    const { Note, live, gone } = await notes();
    expect(texts(await Note.findDeleted())).toEqual(['gone']);
    expect(texts(await Note.findDeleted({ deleted: false }))).toEqual(['gone']);
    expect(texts(await Note.findWithDeleted())).toEqual(['gone', 'live']);
    expect(await Note.countDocumentsDeleted()).toBe(1);
    expect(await Note.countDocumentsWithDeleted()).toBe(2);
    for (const { _id, deleted } of [live, gone]) {
      for (const [name, subject] of [
        ['findOne', { _id }],
        ['findById', _id],
        ['exists', { _id }],
      ]) {
        expect(!!(await Note[`${name}Deleted`](subject))).toBe(deleted);
        expect(await Note[`${name}WithDeleted`](subject)).toMatchObject({ _id });
      }
    }
    expect(await Note.findByIdWithDeleted(undefined)).toBeNull();
  });

  it('count what they changed', async () => {
    const { Note, live } = await notes();
    const counts = async (name, key, count, filter = {}) =>
      expect(await Note[name](filter)).toEqual({ acknowledged: true, [key]: count });
    await counts('deleteMany', 'deletedCount', 1);
    await counts('deleteMany', 'deletedCount', 0, { deleted: true });
    await counts('restoreMany', 'restoredCount', 2);
    await counts('deleteOne', 'deletedCount', 1);
    await counts('restoreOne', 'restoredCount', 1);
    await counts('restoreOne', 'restoredCount', 0);
    await live.delete();
    await counts('destroyOne', 'destroyedCount', 1, { text: 'live' });
    await counts('destroyMany', 'destroyedCount', 1);
  });

  it('answer findOneAndDelete with the document as it was', async () => {
    const { Note, live } = await notes();
    const found = await Note.findByIdAndDelete(live.id, { returnDocument: 'after' });
    expect(found).toMatchObject({ text: 'live', deleted: false, deletedAt: undefined });
    expect(await stored(live)).toMatchObject({ deleted: true });
  });

  it.each(['exec', 'then', 'catch'])('return chainable queries, run by %s', async (run) => {
    const { Note } = await notes();
    const restore = Note.restoreMany().where({ text: 'gone' }).orFail();
    expect(restore).toBeInstanceOf(mongoose.Query);
    expect(await Note.findDeleted().select('text -_id').lean()[run]()).toEqual([{ text: 'gone' }]);
    expect(await restore.clone()[run]()).toEqual({ acknowledged: true, restoredCount: 1 });
    await expect(restore).rejects.toThrow(mongoose.Error.DocumentNotFoundError);
    expect(await Note.destroyMany().where({ text: 'gone' })[run]()).toEqual({
      acknowledged: true,
      destroyedCount: 1,
    });
  });

  it.each([[{}], [{ $and: [{ deleted: true }] }], [{ deletedAt: { $exists: true } }]])(
    'leave no trace after restoreMany(%j) on a model with a unique field',
    async (filter) => {
      const { Note, gone, live } = await notes({ text: { type: 'String', unique: true } });
      await Note.restoreMany(filter);
      expect(Object.keys(await stored(gone)).sort()).toEqual(
        Object.keys(await stored(live)).sort(),
      );
    },
  );

  it('restore nothing when one of many rows conflicts', async () => {
    const { Note, live } = await notes({ text: { type: 'String', unique: true } });
    await live.delete();
    await Note.create({ text: 'gone' });
    const before = await Note.collection.find().toArray();
    await expect(Note.restoreMany()).rejects.toThrow(UniqueConstraintError);
    expect(await Note.collection.find().toArray()).toEqual(before);
  });
});

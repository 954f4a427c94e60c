const mongoose = require('mongoose');
const { useDatabase } = require('../../support/database');
const { defineModels, failureOf, ref } = require('../../support/models');

useDatabase();

const { Task, Note } = defineModels(
  {
    Task: {
      attributes: {
        title: 'String',
        status: {
          type: 'String',
          states: { initial: 'open', actions: { close: { from: ['open'], to: 'done' } } },
        },
        slug: { type: 'String', writeAccess: 'none' },
        rank: { type: 'Number', writeAccess: 'admin' },
      },
      onDelete: { clean: [{ ref: 'Note', path: 'task' }] },
    },
    Note: { attributes: { task: ref('Task') } },
  },
  {
    extend: {
      Task: (schema) =>
        schema.pre('save', function () {
          this.slug = this.title.toLowerCase();
        }),
    },
  },
);
const tasks = Task.as({});
beforeAll(() => Promise.all([Task.init(), Note.init()]));

/** Runs `work` in a transaction that starts over once, as after a write conflict. */
function twice(work) {
  let attempts = 0;
  return mongoose.connection.transaction(async (session) => {
    await work(session, attempts);
    if (attempts++ > 0) return;
    const conflict = new mongoose.mongo.MongoServerError({ message: 'Write conflict' });
    conflict.addErrorLabel('TransientTransactionError');
    throw conflict;
  });
}

describe('a transaction that starts over', () => {
  test('saves a new document, with what its hooks set', async () => {
    const task = tasks.build({ title: 'New' });
    await twice((session) => task.save({ session }));
    expect(await Task.findById(task.id).lean()).toMatchObject({ slug: 'new' });
  });

  test('saves a change', async () => {
    const task = await tasks.create({ title: 'Old' });
    await twice((session) => task.set({ title: 'New' }).save({ session }));
    expect(await Task.findById(task.id).lean()).toMatchObject({ title: 'New', slug: 'new' });
  });

  test('saves a change and then takes an action', async () => {
    const task = await tasks.create({ title: 'Old' });
    await twice(async (session) => {
      await task.set({ title: 'New' }).save({ session });
      await task.transition('close', { session });
    });
    expect(await Task.findById(task.id).lean()).toMatchObject({ title: 'New', status: 'done' });
  });

  test('deletes, with the cascade', async () => {
    const task = await tasks.create({ title: 'Old' });
    await Note.create({ task });
    await twice((session) => task.delete({ session }));
    expect(await Task.existsDeleted({ _id: task.id })).not.toBeNull();
    expect(await Note.countDocuments({ task })).toBe(0);
  });

  test.each([{ rank: 1 }, { slug: 'mine' }])('still refuses %j', async (change) => {
    const task = await tasks.create({ title: 'Old' });
    const work = (session, attempt) =>
      task.set(attempt ? change : { title: 'New' }).save({ session });
    expect((await failureOf(twice(work))).name).toBe('PermissionsError');
  });
});

test('a save after an aborted deletion deletes nothing', async () => {
  const task = await Task.create({ title: 'Old' });
  const abort = async (session) => {
    await task.delete({ session });
    throw new Error('Changed my mind');
  };
  await failureOf(mongoose.connection.transaction(abort));
  await task.set({ title: 'New' }).save({ session: null });
  expect(await Task.findById(task.id).lean()).toMatchObject({ title: 'New', deleted: false });
});

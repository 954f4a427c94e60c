const { TransitionError } = require('modeldef');
const { useDatabase } = require('../../support/database');
const { definePost, storedOf } = require('./support');

useDatabase();

const Post = definePost();
const upsert = { upsert: true };
const pipeline = { updatePipeline: true };
const title = 'new';

async function livePost() {
  await Post.destroyMany({});
  return (await Post.create({ title: 'a' })).transition('publish');
}

it.each(
  Object.entries({
    save: (post) => post.set({ status: 'draft' }).save(),
    'save without hooks': (post) =>
      post.set({ status: 'draft' }).save({ validateBeforeSave: false, middleware: false }),
    'save of an unset state': (post) => post.assign({ status: null }).save(),
    $set: (post) => post.updateOne({ status: 'archived' }),
    updateMany: () => Post.updateMany({}, { status: 'draft' }),
    findOneAndUpdate: () => Post.findOneAndUpdate({}, { status: 'draft' }),
    $unset: () => Post.updateOne({}, { $unset: { status: 1 } }),
    $min: () => Post.updateOne({}, { $min: { status: 'archived' } }),
    '$rename to it': () => Post.updateOne({}, { $rename: { title: 'status' } }),
    '$rename from it': () => Post.updateOne({}, { $rename: { status: 'title' } }),
    'a pipeline': () => Post.updateOne({}, [{ $set: { status: '$title' } }], pipeline),
    $project: () => Post.updateOne({}, [{ $project: { title: 1 } }], pipeline),
    replaceOne: () => Post.replaceOne({}, { title }),
    findOneAndReplace: () => Post.findOneAndReplace({}, { status: 'archived' }),
    create: () => Post.create({ status: 'live' }),
    insertMany: () => Post.insertMany([{}, { status: 'live' }], { lean: true }),
    'an upsert by $set': () => Post.updateOne({ title }, { status: 'live' }, upsert),
    'an upsert by $setOnInsert': () =>
      Post.updateOne({ title }, { $setOnInsert: { status: 'live' } }, upsert),
    'an upsert by its filter': () => Post.updateOne({ status: 'archived' }, { title }, upsert),
    'an upsert by a pipeline': () =>
      Post.updateOne({ status: { $in: ['archived'] } }, [{ $set: { title } }], {
        ...upsert,
        ...pipeline,
      }),
    'an upsert by a replacement': () => Post.replaceOne({ title }, { status: 'live' }, upsert),
    'Model.upsert': () => Post.upsert({ title: 'a' }, { status: 'draft' }),
    bulkWrite: () =>
      Post.bulkWrite([
        { insertOne: { document: {} } },
        { updateMany: { filter: {}, update: { status: 'draft' } } },
      ]),
    bulkSave: (post) => Post.bulkSave([post.set({ status: 'draft' })]),
  }),
)('refuses to move a state by %s', async (_name, write) => {
  const post = await livePost();
  const before = await storedOf(post);
  await expect(write(post)).rejects.toThrow(TransitionError);
  expect(await Post.collection.find().toArray()).toEqual([before]);
});

it('lets a write repeat the state, or filter by it', async () => {
  const post = await livePost();
  await Post.replaceOne({ _id: post._id }, { title: 'b', status: 'live' }, upsert);
  await Post.updateOne({ status: 'live' }, { title: 'c' }, upsert);
  await post.delete();
  await post.restore();
  expect(await Post.find().lean()).toMatchObject([{ title: 'c', status: 'live' }]);
});

it('starts every new row in the initial state', async () => {
  const post = await livePost();
  await post.clone().save();
  await Post.insertMany([{ title }], { lean: true });
  await Post.updateOne({ status: { $in: ['archived'] } }, { title }, upsert);
  await Post.updateOne({ title: 'x' }, [{ $set: { title } }], { ...upsert, ...pipeline });
  await Post.replaceOne({ title: 'y' }, { title }, upsert);
  expect(await Post.collection.countDocuments({ status: 'draft' })).toBe(5);
});

it('takes no state from a request', async () => {
  await expect(Post.getCreateValidation().validate({ status: 'live' })).rejects.toThrow('status');
  expect(await Post.getUpdateValidation().validate({ status: 'live' })).toEqual({});
  await expect(Post.getSearchValidation().validate({ status: 'lost' })).rejects.toThrow('status');
});

const { useDatabase } = require('../../support/database');
const { defineModels, failureOf, ref } = require('../../support/models');

useDatabase();

function defineTags(beforeNoteGoes = () => {}) {
  const reassign = { ref: 'Post', path: 'tag', action: 'reassign', to: { name: 'none' } };
  return defineModels(
    {
      Tag: {
        attributes: { name: 'String' },
        onDelete: { clean: [reassign, { ref: 'Note', path: 'tag' }] },
      },
      Post: { attributes: { tag: ref('Tag') } },
      Note: { attributes: { tag: ref('Tag') } },
    },
    { extend: { Note: (schema) => schema.pre('delete', beforeNoteGoes) } },
  );
}

async function tagsWithPosts({ Tag, Post }, count) {
  const tags = await Tag.create(Array.from({ length: count }, (_, i) => ({ name: `tag ${i}` })));
  await Post.create(tags.map((tag) => ({ tag })));
  return tags;
}

test('deletions at once create one fallback, though `to` is no unique key', async () => {
  const models = defineTags();
  await Promise.all((await tagsWithPosts(models, 6)).map((tag) => tag.delete()));
  const ids = await models.Tag.distinct('_id');
  expect(ids).toHaveLength(1);
  expect(await models.Post.distinct('tag')).toEqual(ids);
});

test('a fallback that was renamed makes way for a new one', async () => {
  const models = defineTags();
  const [first, second] = await tagsWithPosts(models, 2);
  await first.delete();
  await models.Tag.updateOne({ name: 'none' }, { name: 'kept' });
  await second.delete();
  expect(await models.Tag.distinct('name')).toEqual(['kept', 'none']);
});

test('a deletion that fails leaves its fallback to another that has come to use it', async () => {
  const models = defineTags(async () => {
    await other.delete();
    throw new Error('No');
  });
  const [failing, other] = await tagsWithPosts(models, 2);
  await models.Note.create({ tag: failing });
  await failureOf(failing.delete());
  const posts = await models.Post.find().include('tag');
  expect(posts.map(({ tag }) => tag?.name).sort()).toEqual(['none', 'tag 0']);
});

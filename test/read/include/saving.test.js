const { useDatabase } = require('../../support/database');
const { defineModels, json, ref } = require('../../support/models');

useDatabase();

const names = (docs) => docs.map((doc) => doc?.name ?? null);

describe('a deleted target', () => {
  async function setUp() {
    const { Tag, Post } = defineModels({
      Tag: { attributes: { name: 'String' } },
      Post: {
        attributes: {
          title: 'String',
          main: ref('Tag', { required: true }),
          tags: [ref('Tag')],
          links: [{ tag: ref('Tag') }],
        },
      },
    });
    const [a, gone, c] = await Tag.create(['a', 'gone', 'c'].map((name) => ({ name })));
    await Post.create({
      main: gone.id,
      tags: [a.id, gone.id, c.id],
      links: [{ tag: gone.id }, { tag: a.id }],
    });
    await gone.delete();
    const post = await Post.findOne().include(['main', 'tags', 'links.tag']);
    const restored = async () => {
      await gone.restore();
      return Post.findOne().include(['main', 'tags', 'links.tag']);
    };
    return { post, a, c, restored };
  }

  it('reads as null, or is absent from an array, before and after a save', async () => {
    const { post } = await setUp();
    for (const doc of [post, await post.set('title', 'x').save()]) {
      expect(json(doc)).toMatchObject({
        main: null,
        tags: [{ name: 'a' }, { name: 'c' }],
        links: [{ tag: null }, { tag: { name: 'a' } }],
      });
    }
  });

  it.each([
    ['a push', (post, { a }) => post.tags.push(a), ['a', 'gone', 'c', 'a']],
    ['a pull', (post, { a }) => post.tags.pull(a), ['gone', 'c']],
    ['a pop', (post) => post.tags.pop(), ['a', 'gone']],
    ['a splice', (post) => post.tags.splice(1, 1), ['a', 'gone']],
    ['a set by position', (post, { a }) => post.tags.set(1, a), ['a', 'gone', 'a']],
    ['markModified', (post) => post.markModified('tags'), ['a', 'gone', 'c']],
  ])('keeps its place in an array through %s', async (_name, change, expected) => {
    const { post, restored, ...tags } = await setUp();
    change(post, tags);
    await post.save();
    expect(names((await restored()).tags)).toEqual(expected);
  });

  it('keeps its id when the array of subdocuments around it is rewritten', async () => {
    const { post, restored } = await setUp();
    post.links.splice(1, 1);
    await post.save();
    const { main, links } = await restored();
    expect(names([main, ...links.map(({ tag }) => tag)])).toEqual(['gone', 'gone']);
  });

  it('keeps its id when the array of subdocuments is assigned in another order', async () => {
    const { post, restored } = await setUp();
    post.links = [...post.links].reverse();
    await post.save();
    expect(names((await restored()).links.map(({ tag }) => tag))).toEqual(['a', 'gone']);
  });

  it('keeps its id when a changed array is included again', async () => {
    const { post, a, restored } = await setUp();
    post.tags.push(a.id);
    (await post.include('tags')).markModified('tags');
    post.tags.splice(1, 1);
    await post.save();
    expect(names((await restored()).tags)).toEqual(['a', 'gone', 'a']);
  });

  it('goes when the field is assigned', async () => {
    const { post, c, restored } = await setUp();
    await post.assign({ main: c.id, tags: [c.id] }).save();
    const { main, tags } = await restored();
    expect(names([main, ...tags])).toEqual(['c', 'c']);
  });
});

describe('saving after an include', () => {
  async function setUp() {
    const { Tag, Post } = defineModels({
      Tag: { attributes: { name: 'String' } },
      Post: {
        attributes: {
          main: ref('Tag'),
          tags: [ref('Tag')],
          links: [{ tag: ref('Tag') }],
          grid: [[ref('Tag')]],
        },
      },
    });
    const [a, b] = await Tag.create([{ name: 'a' }, { name: 'b' }]);
    const post = new Post({
      main: a.id,
      tags: [a.id, b.id],
      links: [{ tag: b.id }],
      grid: [[a.id], [b.id]],
    });
    const stored = async () => json(await Post.collection.findOne());
    return { post, a, b, stored };
  }
  const PATHS = ['main', 'tags', 'links.tag'];

  it('stores the ids of a new document, never its targets', async () => {
    const { post, a, b, stored } = await setUp();
    await (await post.include(PATHS)).save();
    expect(await stored()).toMatchObject({
      main: a.id,
      tags: [a.id, b.id],
      links: [{ tag: b.id }],
    });
  });

  it('stores ids where it rewrites a field', async () => {
    const { post, a, b, stored } = await setUp();
    await (await post.save()).set('main', b.id).include(PATHS);
    post.tags.reverse();
    ['tags', 'links'].forEach((path) => post.markModified(path));
    await post.save();
    expect(await stored()).toMatchObject({
      main: b.id,
      tags: [b.id, a.id],
      links: [{ tag: b.id }],
    });
  });

  it('stores ids in an array of arrays, which stays loaded', async () => {
    const { post, a, b, stored } = await setUp();
    await (await post.include('grid')).save();
    expect((await stored()).grid).toEqual([[a.id], [b.id]]);
    expect(json(post).grid.map(names)).toEqual([['a'], ['b']]);
  });

  it('loads again what was saved, not what was first loaded', async () => {
    const { post, a } = await setUp();
    await (await post.save()).include('tags');
    post.tags.pull(a);
    await (await post.save()).include('tags', { force: true });
    expect(names(post.tags)).toEqual(['b']);
  });

  it("answers to Mongoose's populated and depopulate, inside subdocuments too", async () => {
    const { post, a, b } = await setUp();
    await post.include([...PATHS, 'grid']);
    expect(json(post.populated('links.tag'))).toEqual([b.id]);
    expect(json(post.depopulate('links.tag'))).toMatchObject({
      main: { name: 'a' },
      links: [{ tag: b.id }],
    });
    expect(post.populated('links.tag')).toBeUndefined();

    await post.include('links.tag');
    expect(json(post.depopulate())).toMatchObject({
      main: a.id,
      links: [{ tag: b.id }],
      grid: [[a.id], [b.id]],
    });
  });
});

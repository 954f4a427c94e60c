const { DefinitionError, ReferenceError } = require('modeldef');
const { useConnections } = require('../../support/database');
const { NO_INDEXES, define, ref } = require('./support');

const connect = useConnections();

async function setUp(to) {
  const own = { where: { team: { $context: 'team' } } };
  const { Category, Post } = define(await connect('standalone', NO_INDEXES), {
    Category: {
      attributes: { team: 'String', tags: ['String'] },
      access: { read: own },
      onDelete: { clean: [{ ref: 'Post', path: 'category', action: 'reassign', to }] },
    },
    Post: { attributes: { category: ref('Category') } },
  });
  const categories = await Category.create([
    { name: 'news', team: 'a' },
    { name: 'news', team: 'b' },
    { name: 'news' },
  ]);
  await Post.create(categories.map((category) => ({ name: category.team ?? 'none', category })));
  const places = async () =>
    (await Post.find().sort('name').include('category')).map(
      ({ category }) => `${category.name} ${category.team}`,
    );
  return { Category, places };
}

it('gives each tenant a fallback of its own, which refuses to be deleted', async () => {
  const { Category, places } = await setUp({ name: 'other', team: { $field: 'team' } });
  await (await Category.as({ team: 'a' }).findOne()).delete();
  await Category.deleteMany({ name: 'news' }, { cascade: true });
  expect(await places()).toEqual(['other a', 'other b', 'other undefined']);
  await expect((await Category.findOne({ team: 'b' })).delete()).rejects.toThrow(ReferenceError);
  await Category.restoreMany({}, { cascade: true });
  expect(await places()).toEqual(['news a', 'news b', 'news undefined']);
});

it("refuses a caller's deletion whose fallback is another tenant's, and tells nothing of it", async () => {
  const { Category, places } = await setUp({ name: 'other' });
  const other = await Category.create({ name: 'other', team: 'b' });
  const mine = Category.as({ team: 'a' });
  for (const remove of [
    async () => (await mine.findOne()).delete(),
    () => mine.deleteMany({}, { cascade: true }),
  ]) {
    const error = await remove().catch((thrown) => thrown);
    expect(error).toBeInstanceOf(ReferenceError);
    expect(JSON.stringify(error)).not.toContain(other.id);
  }
  await (await Category.as({ team: 'b' }).findOne({ name: 'news' })).delete();
  await other.set({ team: undefined }).save();
  await (await mine.findOne()).delete();
  expect(await places()).toEqual(['other undefined', 'other undefined', 'news undefined']);
});

it("refuses to make a fallback in another tenant's name, but not for trusted code", async () => {
  const { Category, places } = await setUp({ name: 'other', team: 'b' });
  await expect((await Category.as({ team: 'a' }).findOne()).delete()).rejects.toThrow(
    ReferenceError,
  );
  await (await Category.findOne({ team: 'a' })).delete();
  expect((await places())[0]).toBe('other b');
});

it.each([{ $field: 'taem' }, { $field: 'tags' }, { $field: 1 }, { inner: { $field: 'team' } }])(
  'refuses %j in a definition',
  (team) => expect(setUp({ team })).rejects.toThrow(DefinitionError),
);

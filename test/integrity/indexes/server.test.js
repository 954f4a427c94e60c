const mongoose = require('mongoose');
const { useConnections } = require('../../support/database');
const { defineModel, failureOf } = require('../../support/models');

const connect = useConnections();
const email = { type: 'String', unique: true };

describe('a wildcard key beside another key', () => {
  const definition = {
    attributes: { name: 'String', extra: 'Object' },
    indexes: [
      { fields: { name: 1, 'extra.$**': 1 }, name: 'both' },
      { fields: { name: 1, '$**': 'text' }, name: 'words' },
    ],
  };

  /** Nothing reaches the server, which the index would abort. */
  async function indexesSentTo(maxWireVersion, autoIndex, act) {
    const connection = await connect('standalone', { autoIndex });
    const sent = [];
    const { Collection } = mongoose.mongo;
    const spy = jest
      .spyOn(Collection.prototype, 'createIndex')
      .mockImplementation(async (_keys, { name }) => sent.push(name));
    const command = connection.db.command.bind(connection.db);
    connection.db.command = (asked) => (asked.hello ? { maxWireVersion } : command(asked));
    const Model = defineModel(definition, { connection });
    await act(Model).finally(() => spy.mockRestore());
    return { sent, Model };
  }

  it.each(['init', 'createIndexes', 'ensureIndexes', 'syncIndexes'])(
    'is not sent to MongoDB 6 by %s',
    async (method) => {
      const { sent, Model } = await indexesSentTo(17, method === 'init', (it) => it[method]());
      expect(sent).toContain('words');
      expect(sent).not.toContain('both');
      expect(Model.warnings).toMatchObject([
        { code: 'index-not-built', message: expect.stringMatching(/"both".*MongoDB 7/) },
      ]);
    },
  );

  it('is sent to MongoDB 7', async () => {
    const { sent, Model } = await indexesSentTo(21, true, (it) => it.init());
    expect(sent).toContain('both');
    expect(Model.warnings).toEqual([]);
  });
});

describe('an index that loads', () => {
  const attributes = { a: 'String', b: 'String', at: 'Date', tags: ['String'], extra: 'Object' };
  const nest = (levels, where) =>
    levels ? { [levels % 2 ? '$or' : '$and']: [nest(levels - 1, where), { b: 'x' }] } : where;
  const on = (options) => ({ indexes: [{ fields: { a: 1 }, ...options }] });
  const field = (given) => ({ attributes: { ...attributes, ...given } });

  it.each([
    ['Write "en_US"', on({ collation: { locale: 'en-US' } })],
    ['Write "pt"', on({ collation: { locale: 'pt_BR' } })],
    ['"strength"', on({ collation: { locale: 'en', strenght: 2 } })],
    ['"caseLevel"', on({ collation: { locale: 'en', strength: 2, caseFirst: 'upper' } })],
    ['"68y"', on({ fields: { at: 1 }, expires: '100y' })],
    ['"68y"', field({ at: { type: 'Date', expires: '100y' } })],
    ['more than one hashed', on({ fields: { a: 'hashed', b: 'hashed' } })],
    ['the array "tags"', on({ fields: { tags: 'hashed' } })],
    ['the array "tags"', field({ tags: [{ type: 'String', index: 'hashed' }] })],
    ['the array "tags"', on({ fields: { a: 'hashed', tags: 1 } })],
    ['the array "tags"', on({ fields: { a: 'text', tags: 1 } })],
    ['mixes', on({ fields: { a: 'hashed', b: 'text' } })],
    ['Put it first', on({ fields: { a: 1, extra: '2d' } })],
    ['no location', on({ fields: { a: '2dsphere' } })],
    ['side by side', on({ fields: { a: 'text', at: 1, b: 'text' } })],
    ['"none"', on({ fields: { a: 'text' }, default_language: 'japanese' })],
    [
      '"language_override"',
      {
        ...on({ fields: { a: 'text' } }),
        ...field({ language: { type: 'String', enum: ['ja'], default: 'ja' } }),
      },
    ],
    ['"weights"', on({ weights: { a: 2 } })],
    ['"sparse"', on({ fields: { '$**': 1 }, sparse: true })],
    ['"wildcardProjection"', on({ fields: { '$**': 1 }, wildcardProjection: { a: 1, b: 0 } })],
    ['"_id"', on({ fields: { _id: -1 } })],
    ['4 levels', on({ where: nest(4, { a: 'x' }) })],
    ['4 levels', on({ where: nest(3, { a: { $gt: 'a', $lt: 'b' } }) })],
    ['4 levels', on({ where: nest(3, { a: 'x' }), unique: true })],
    ['"string"', on({ where: { a: { $type: 'strng' } } })],
    [
      undefined,
      on({ where: nest(3, { a: 'x' }), collation: { locale: 'de@collation=phonebook' } }),
    ],
    [undefined, on({ fields: { at: 1 }, expires: '68y' })],
    [undefined, on({ fields: { b: 1, tags: 'text' }, default_language: 'French' })],
  ])('gets a warning exactly if the server refuses it: %s (%#)', async (mend, given) => {
    const connection = await connect('standalone', { autoIndex: false });
    const Model = defineModel({ attributes, ...given }, { connection });
    expect(Model.warnings).toMatchObject(
      mend ? [{ code: 'unusable-index', message: expect.stringContaining(mend) }] : [],
    );
    const using = Model.createIndexes().then(() => Model.create({ a: 'x', tags: ['x', 'y'] }));
    // These two indexes are built, and the server refuses the value of a row.
    const isFaultOfRow = ['no location', '"language_override"'].includes(mend);
    const refusal = isFaultOfRow ? 'ValidationError' : 'MongoServerError';
    expect(
      await using.then(
        () => 'works',
        ({ name }) => name,
      ),
    ).toBe(mend ? refusal : 'works');
  });
});

it('builds and finds its indexes in a collection with a default collation', async () => {
  const connection = await connect('standalone');
  await connection.createCollection('users', { collation: { locale: 'en', strength: 2 } });
  const attributes = { email, bio: { type: 'String', index: 'text' } };
  const User = defineModel({ attributes }, { connection, name: 'User' });
  await User.init();
  await User.create({ email: 'a' });
  expect((await failureOf(User.create({ email: 'A' }))).name).toBe('UniqueConstraintError');
  expect(User.warnings).toEqual([]);
});

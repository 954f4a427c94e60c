const fs = require('node:fs');
const os = require('node:os');
const path = require('node:path');
const mongoose = require('mongoose');
const {
  createSchema,
  DefinitionError,
  loadModel,
  loadModelDir,
  ReferenceError,
} = require('modeldef');
const { checkDeleteRules } = require('../../../dist/integrity/on-delete');
const { useConnections } = require('../../support/database');
const { NO_INDEXES, define, market, ref, seedMarket, snapshot } = require('./support');

const connect = useConnections();
let connection;
beforeEach(async () => (connection = await connect('standalone', NO_INDEXES)));

/** The error of a deletion that must change nothing. */
async function refusalOf(doc) {
  const before = await snapshot(connection);
  const error = await doc.delete().then(
    () => 'deleted',
    (thrown) => thrown,
  );
  expect(await snapshot(connection)).toEqual(before);
  expect(doc.deleted).toBe(false);
  return error;
}

const blockedBy = async (doc) =>
  (await doc.planDelete()).blockers.map(({ model, path }) => `${model}.${path}`);
const guarded = (errorOnReferenced, ...clean) => ({ onDelete: { errorOnReferenced, clean } });

describe('errorOnReferenced', () => {
  it('names each model and path that points at the document', async () => {
    const { User, Shop } = define(connection, {
      User: guarded(true),
      Shop: { attributes: { owner: ref('User') } },
    });
    const owner = await User.create({});
    const [a, b] = await Shop.insertMany([{ owner }, { owner }, { owner, deleted: true }]);
    const error = await refusalOf(owner);
    expect(error).toBeInstanceOf(ReferenceError);
    expect(error).toMatchObject({
      name: 'ReferenceError',
      message: 'Refusing to delete User.',
      httpStatus: 409,
    });
    const message = `Referenced as "owner" by Shop: ${a.id}, ${b.id}.`;
    const details = [{ model: 'Shop', path: 'owner', ids: [a.id, b.id], count: 2, message }];
    expect(JSON.parse(JSON.stringify(error))).toEqual(details);
    expect(await owner.planDelete()).toEqual({
      counts: { User: { delete: 1 } },
      blockers: details,
    });
    await expect(User.deleteMany({}, { cascade: true })).rejects.toThrow(ReferenceError);

    await Shop.deleteMany();
    expect(await owner.delete()).toMatchObject({ deleted: true });
  });

  it('sees references of every shape, in plain models too, but no link of a row to itself', async () => {
    const dynamic = (refPath) => ({ type: 'ObjectId', refPath });
    const { User, Doc } = define(connection, {
      User: { attributes: { boss: ref('User') }, ...guarded(true) },
      Doc: {
        attributes: {
          list: [ref('User')],
          nested: { user: ref('User') },
          items: [{ user: ref('User'), kind: 'String', subject: dynamic('items.kind') }],
          kind: 'String',
          subject: dynamic('kind'),
        },
      },
    });
    const Log = connection.model('Log', new mongoose.Schema({ user: ref('User') }));
    const user = new User();
    const { _id } = await user.set({ boss: user._id }).save();
    await Doc.create({
      kind: 'Doc',
      subject: _id,
      items: [{ kind: 'Doc', subject: _id }, { kind: 'User' }],
    });
    expect(await blockedBy(user)).toEqual([]);

    await Log.create({ user });
    await User.create({ boss: user });
    await Doc.create({
      list: [user],
      nested: { user },
      kind: 'User',
      subject: _id,
      items: [{ user, kind: 'User', subject: _id }],
    });
    expect(await blockedBy(user)).toEqual([
      'User.boss',
      'Doc.list',
      'Doc.nested.user',
      'Doc.items.user',
      'Doc.items.subject',
      'Doc.subject',
      'Log.user',
    ]);
  });

  it.each([
    [{ except: ['Log'] }, ['Shop.user']],
    [{ only: ['Log'] }, ['Log.user']],
    [{ only: [] }, []],
    [false, []],
  ])('as %j is blocked by %j', async (guard, blockers) => {
    const link = { attributes: { user: ref('User') } };
    const { User, Shop, Log } = define(connection, { User: guarded(guard), Shop: link, Log: link });
    const user = await User.create({});
    await Promise.all([Shop.create({ user }), Log.create({ user })]);
    expect(await blockedBy(user)).toEqual(blockers);
  });

  it.each([
    [{ path: 'owner' }, ['owner'], []],
    [{ path: 'owner' }, ['owner', 'editor'], []],
    [{ path: 'owner' }, ['editor'], ['Shop.editor']],
    [{ path: 'owner', action: 'unset' }, ['owner', 'editor'], ['Shop.editor']],
    [{ path: 'owner', query: { name: 'other' } }, ['owner'], ['Shop.owner']],
    [{ paths: ['owner', 'editor'], match: 'all' }, ['owner'], ['Shop.owner']],
    [{ paths: ['owner', 'editor'], match: 'all' }, ['owner', 'editor'], []],
  ])('with the step %j and the links %j is blocked by %j', async (step, links, blockers) => {
    const { User, Shop } = define(connection, {
      User: guarded(true, { ref: 'Shop', ...step }),
      Shop: { attributes: { owner: ref('User'), editor: ref('User') } },
    });
    const user = await User.create({});
    await Shop.create(Object.fromEntries(links.map((link) => [link, user])));
    expect(await blockedBy(user)).toEqual(blockers);
  });

  it.each([
    [true, ['User.profile']],
    [{ except: ['User'] }, []],
  ])('as %j on a target is blocked by %j', async (guard, blockers) => {
    const { User, Profile } = define(connection, {
      User: { attributes: { profile: ref('Profile') }, ...guarded(true, { path: 'profile' }) },
      Profile: { attributes: { user: ref('User') }, ...guarded(guard) },
    });
    const user = new User();
    await user.set({ profile: await Profile.create({ user: user._id }) }).save();
    expect(await blockedBy(user)).toEqual(blockers);
  });

  it('refuses at any depth before anything changes', async () => {
    const models = define(
      connection,
      market({
        Product: { onDelete: { errorOnReferenced: true } },
        Order: { attributes: { product: ref('Product') } },
      }),
    );
    const { ann, green } = await seedMarket(models);
    await models.Order.create({ product: green });
    expect(await refusalOf(ann)).toMatchObject({
      message: 'Refusing to delete Product.',
      details: [{ model: 'Order' }],
    });
    await expect(ann.delete({ defer: true })).rejects.toThrow(ReferenceError);
  });

  it.each([
    [undefined, 100],
    [3, 3],
  ])('with the limit %s lists %i ids', async (referenceIds, length) => {
    const User = loadModel({ attributes: {}, ...guarded(true) }, 'User', {
      connection,
      limits: referenceIds && { referenceIds },
    });
    const { Shop } = define(connection, { Shop: { attributes: { owner: ref('User') } } });
    const owner = await User.create({});
    await Shop.insertMany(Array.from({ length: 150 }, () => ({ owner })));
    const [{ ids, count, message }] = (await refusalOf(owner)).details;
    expect([ids.length, count]).toEqual([length, 150]);
    expect(message).toContain(`and ${150 - length} more`);
  });
});

describe('a mistake in onDelete', () => {
  const EITHER = 'Clean hook must define either "path" or "paths".';
  const shops = { ref: 'Shop', path: 'owner' };

  it.each([
    [{ ref: 'Shop' }, EITHER],
    [{ ...shops, paths: ['owner'] }, EITHER],
    [{ path: 'nope' }, 'Invalid reference in local delete hook: "nope".'],
    [{ path: 'name' }, 'Invalid reference in local delete hook: "name".'],
    [{ ...shops, qeury: {} }, 'Did you mean "query"?'],
    [{ ...shops, action: 'nullify' }, 'Invalid value for "action".'],
    [{ ...shops, action: 'reassign' }, 'needs "to"'],
    [{ ...shops, action: 'reassign', to: { name: { $ne: 'a' } } }, 'needs "to"'],
    [{ ...shops, to: { name: 'a' } }, 'Add "action": "reassign"'],
    [{ ...shops, orphansOnly: true }, '"orphansOnly" is for'],
    [{ path: 'shop', action: 'unset' }, 'Only a step with "ref"'],
    ['shop', 'A step must be an object.'],
  ])('such as %j is refused on loading', (step, message) => {
    const attributes = { name: 'String', shop: ref('Shop') };
    expect(() => createSchema({ attributes, onDelete: { clean: [step] } })).toThrow(message);
  });

  it.each([
    [{ clean: [{ ref: 'Foo', path: 'shop' }] }, 'Unknown model: "Foo".'],
    [{ clean: [{ ref: 'Product', path: 'shopp' }] }, 'Did you mean "shop"?'],
    [{ clean: [{ ref: 'Product', path: 'name' }] }, 'Product has no reference "name".'],
    [
      { clean: [{ ref: 'Product', path: 'shop', query: { nmae: null } }] },
      'Product has no field "nmae".',
    ],
    [
      { clean: [{ ref: 'Product', path: 'shop', action: 'reassign', to: { slug: 'a' } }] },
      'Shop has no field "slug".',
    ],
    [{ clean: [{ ref: 'Log', path: 'shop' }] }, 'Log is a plain Mongoose model'],
    [{ errorOnReferenced: { except: ['Foo'] } }, 'Unknown model "Foo".'],
  ])(
    'such as %j is found with no database, and by a deletion that would reach it',
    async (onDelete, message) => {
      const models = define(connection, market({ Shop: { onDelete } }));
      connection.model('Log', new mongoose.Schema({ shop: ref('Shop') }));
      const schemas = new Map(Object.entries(models).map(([name, { schema }]) => [name, schema]));
      const [found, ...others] = checkDeleteRules(schemas);
      expect([`${found.message} ${found.suggestion}`, others]).toEqual([
        expect.stringContaining(message),
        [],
      ]);

      const error = await refusalOf((await seedMarket(models)).ann);
      expect(error).toBeInstanceOf(DefinitionError);
      expect(error.details).toEqual([found]);
    },
  );

  it('has its position in the file', async () => {
    const dir = fs.mkdtempSync(path.join(os.tmpdir(), 'modeldef-'));
    const write = (step) =>
      fs.writeFileSync(
        path.join(dir, 'user.json'),
        `{\n"attributes": {},\n"onDelete": { "clean": [\n  ${step}\n] } }`,
      );
    try {
      write('{ "paths": ["a"] }');
      expect(() => loadModelDir(dir, { connection })).toThrow('user.json:4:15: Invalid reference');
      write('{ "ref": "Foo", "path": "a" }');
      const user = await loadModelDir(dir, { connection }).User.create({});
      await expect(user.delete()).rejects.toThrow('user.json:4:5: Unknown model: "Foo".');
    } finally {
      fs.rmSync(dir, { recursive: true });
    }
  });
});

it.each([
  ['a row with no steps', 'Shop', []],
  ['a row with steps', 'Shop', [{ ref: 'Product', path: 'shop' }]],
  ['a target of the cascade', 'User', []],
])('takes back the deletion of %s when a link comes after the check', async (_, name, clean) => {
  const connection = await connect('standalone', NO_INDEXES);
  const link = async function () {
    if (this.deleted) await models.Order.create({ shop: this._id });
  };
  const models = define(connection, {
    User: { onDelete: { clean: [{ ref: 'Shop', path: 'owner' }] } },
    Shop: {
      attributes: { owner: ref('User') },
      onDelete: { clean, errorOnReferenced: true },
      extend: (schema) => schema.pre('save', link),
    },
    Product: { attributes: { shop: ref('Shop') } },
    Order: { attributes: { shop: ref('Shop') } },
  });
  await models.Shop.create({ owner: await models.User.create({}) });
  const before = await snapshot(connection);
  const doc = await models[name].findOne();
  await expect(doc.delete()).rejects.toThrow(ReferenceError);
  expect([await snapshot(connection), doc.deleted]).toEqual([
    { ...before, orders: [expect.anything()] },
    false,
  ]);
});

const fs = require('node:fs');
const bcrypt = require('bcryptjs');
const { createSchema } = require('modeldef');
const { mongo } = require('mongoose');
const { auditValues } = require('../../../dist/adapters/cli/audit/values');
const { ref } = require('../../support/models');
const { idAt, item, useMigrationProjects } = require('./support');

const start = useMigrationProjects();
const { Decimal128, Long, UUID } = mongo;
const renamed = (renamedFrom, type = 'String', rest = {}) => ({ type, renamedFrom, ...rest });

async function changed(before, rows, after) {
  const project = await start(before);
  await project.buildIndexes();
  await project.insert('items', rows);
  project.planned = await project.plan(after);
  return project;
}

const indexNames = async ({ db }) => (await db.collection('items').indexes()).map((it) => it.name);

describe('a rename', () => {
  it.each([
    ['at the top', { a: 'String' }, { b: renamed('a') }, { a: 'x' }, { b: 'x' }],
    [
      'into an object',
      { a: 'String' },
      { o: { b: renamed('a') } },
      { a: 'x', o: null },
      { o: { b: 'x' } },
    ],
    [
      'out of an object',
      { o: { a: 'String' } },
      { b: renamed('o.a') },
      { o: { a: 'x' } },
      { b: 'x' },
    ],
    [
      'into its own child',
      { a: 'String' },
      { a: { b: renamed('a') } },
      { a: 'x' },
      { a: { b: 'x' } },
    ],
    [
      'onto its own parent',
      { a: { b: 'String' } },
      { a: renamed('a.b') },
      { a: { b: 'x' } },
      { a: 'x' },
    ],
    [
      'as a swap',
      { a: 'String', b: 'String' },
      { a: renamed('b'), b: renamed('a') },
      { a: 'x', b: 'y' },
      { a: 'y', b: 'x' },
    ],
    [
      'as a chain',
      { a: 'String', b: 'String' },
      { b: renamed('a'), c: renamed('b') },
      { a: 'x', b: 'y' },
      { b: 'x', c: 'y' },
    ],
    [
      'in arrays that are renamed too',
      { l: [{ m: [{ a: 'String' }] }] },
      { k: renamed('l', [{ m: [{ o: { b: renamed('l.m.a') } }] }]) },
      { l: [{ m: [{ a: 'x' }, null, {}] }, {}] },
      { k: [{ m: [{ o: { b: 'x' } }, null, {}] }, {}] },
    ],
    [
      'in the values of a Map, by the name of a sibling',
      { m: { type: 'Map', of: { a: 'String' } } },
      { m: { type: 'Map', of: { b: renamed('a') } } },
      { m: { one: { a: 'x' }, two: {} } },
      { m: { one: { b: 'x' }, two: {} } },
    ],
    ['with another type', { a: 'String' }, { b: renamed('a', ['Number']) }, { a: '3' }, { b: [3] }],
    [
      'where both paths hold the same',
      { a: 'String' },
      { b: renamed('a') },
      { a: 'x', b: 'x' },
      { b: 'x' },
    ],
    ['of null onto a value', { a: 'String' }, { b: renamed('a') }, { a: null, b: 'x' }, { b: 'x' }],
  ])('works %s, and is planned once', async (_name, before, after, row, expected) => {
    const project = await changed(item(before), [row, { ...row, deleted: true }, {}], item(after));
    await project.up();
    expect(await project.rows('items')).toEqual([expected, expected, {}]);
    expect(await project.plan()).toMatchObject({ steps: [], isSnapshotStale: false });
  });

  it('stops at a row that holds another value there', async () => {
    const rows = [{ a: 'x' }, { a: 'x', b: 'y' }];
    const project = await changed(item({ a: 'String' }), rows, item({ b: renamed('a') }));
    expect(await project.refusal({ allowLoss: true })).toMatch(
      new RegExp(`step 1: "b" holds another value already in 1 row.* Rows: ${idAt(2)}$`),
    );
  });

  it('is a question without the key, and an error with a wrong one', async () => {
    const project = await changed(
      item({ name: 'String', l: [{ x: 'String' }] }),
      [{}],
      item({ title: 'String', l: [{ x: 'String' }] }),
    );
    expect(project.planned.remarks).toEqual([
      expect.stringContaining('was "name" renamed to "title"?'),
    ]);
    expect(project.planned.steps).toMatchObject([{ drop: 'name' }]);
    await expect(project.plan(item({ label: renamed('titel') }))).rejects.toThrow(
      'Did you mean "title"?',
    );
    await expect(project.plan(item({ x: renamed('l.x') }))).rejects.toThrow('out of an array');
  });

  it('reaches rows with keys of every type, batch after batch', async () => {
    const ids = [null, 1.5, 'a', new Date(0), { at: 1 }, new UUID()];
    const rows = [...ids.map((_id) => ({ _id })), ...Array.from({ length: 10_001 }, () => ({}))];
    const project = await changed(
      item({ a: 'Number' }),
      rows.map((row) => ({ ...row, a: 1 })),
      item({ b: renamed('a', 'Number') }),
    );
    await project.up();
    expect(await project.db.collection('items').countDocuments({ a: null, b: 1 })).toBe(10_007);
  });

  it('replaces a unique index first, and leaves alone one that no snapshot declared', async () => {
    const required = { type: 'String', required: true };
    const unique = (key) => ({ indexes: [{ fields: { team: 1, [key]: 1 }, unique: true }] });
    const project = await changed(
      item({ team: required, code: required }, unique('code')),
      ['a', 'b', 'c'].map((code) => ({ team: 't', code })),
      item({ team: required, slug: { ...required, renamedFrom: 'code' } }, unique('slug')),
    );
    const items = project.db.collection('items');
    await items.createIndex({ code: 1 }, { name: 'by_hand', unique: true });
    await items.createIndex({ code: -1 }, { name: 'harmless' });
    expect(await project.refusal()).toContain('The unique index "by_hand" blocks it');
    await items.dropIndex('by_hand');
    await project.up();
    expect(await items.distinct('slug')).toEqual(['a', 'b', 'c']);
    expect((await indexNames(project)).filter((name) => /harm|unique/.test(name)).sort()).toEqual([
      'harmless',
      'team_slug_unique_live',
    ]);
  });

  it('lets a deletion from before it be restored whole', async () => {
    const definitions = (shop, favourite, type = (it) => it) => ({
      Shop: {
        attributes: { name: 'String' },
        onDelete: {
          clean: [
            { ref: 'Item', path: shop },
            { ref: 'Fan', path: favourite, action: 'unset' },
          ],
        },
      },
      Item: {
        attributes: { [shop]: ref('Shop', { renamedFrom: shop === 'shop' ? undefined : 'shop' }) },
      },
      Fan: { attributes: { [favourite]: type(ref('Shop')) } },
    });
    const project = await start(definitions('shop', 'favourite'));
    const shop = await project.models.Shop.create({ name: 'Mugs' });
    await project.models.Item.create({ shop });
    await project.models.Fan.create({ favourite: shop });
    await shop.delete();

    await project.plan(definitions('seller', 'likes', (it) => renamed('favourite', [it])));
    await project.up();
    const { Shop, Item, Fan } = project.models;
    await (await Shop.findOneDeleted({})).restore();
    expect(await Item.countDocuments({ seller: shop._id })).toBe(1);
    expect(await project.rows('fans')).toEqual([expect.objectContaining({ likes: [shop._id] })]);
    expect(await Fan.collection.countDocuments({ favourite: { $exists: true } })).toBe(0);
  });
});

it('renames a link in a Map for the deletion that has cut it', async () => {
  const definitions = (key, renamedFrom) => ({
    Shop: {
      attributes: {},
      onDelete: { clean: [{ ref: 'Item', path: `by.$*.${key}`, action: 'unset' }] },
    },
    ...item({
      by: { type: 'Map', of: { _id: false, n: 'Number', [key]: ref('Shop', { renamedFrom }) } },
    }),
  });
  const project = await start(definitions('shop'));
  const shop = await project.models.Shop.create({});
  await project.models.Item.create({ by: { uk: { n: 1, shop } } });
  await shop.delete();
  await project.plan(definitions('seller', 'shop'));
  await project.up();
  await (await project.models.Shop.findOneDeleted({})).restore();
  expect((await project.rows('items'))[0].by).toEqual({ uk: { n: 1, seller: shop._id } });
});

describe('the log of a deletion from before a step', () => {
  const owning = (...clean) => ({ onDelete: { clean } });
  const [TAKES, UNSETS] = [
    { ref: 'Item', path: 'shop' },
    { ref: 'Fan', path: 'shop', action: 'unset' },
  ];
  const BEFORE = {
    Shop: { attributes: { name: 'String', size: 'String' }, ...owning(TAKES, UNSETS) },
    Item: {
      attributes: { shop: ref('Shop') },
      cache: { shopName: { type: 'String', path: 'shop.name', sync: true } },
    },
    Fan: {
      attributes: { shop: ref('Shop') },
      cache: {
        name: { type: 'String', path: 'shop.name' },
        size: { type: 'String', path: 'shop.size' },
      },
    },
  };

  /** A deleted shop, with an item and a fan. Resolves once the change is planned. */
  async function planned(after, before = BEFORE) {
    const project = await start(before);
    const { Shop, Item, Fan } = project.models;
    const shop = await Shop.create({ name: 'secret', size: '10' });
    await Promise.all([Item.create({ shop: shop.id }), Fan.create({ shop: shop.id })]);
    await shop.delete();
    await project.plan(after);
    return Object.assign(project, { shop });
  }

  async function restore(project) {
    await project.up({ allowLoss: true });
    await (await project.models.Shop.findOneDeleted({})).restore();
    expect(await project.rows('modeldef_changes')).toEqual([]);
    return project.models;
  }

  it.each([
    ['Item', UNSETS, 'Fan'],
    ['Fan', TAKES, 'Item'],
  ])('forgets the removed model %s', async (_, step, kept) => {
    const Shop = { ...BEFORE.Shop, ...owning(step) };
    const project = await planned({ Shop, [kept]: BEFORE[kept] });
    const models = await restore(project);
    expect(await models[kept].countDocuments({ shop: project.shop.id })).toBe(1);
  });

  it('refuses a restore, and changes nothing, while a model that it reached is not loaded', async () => {
    const Shop = { ...BEFORE.Shop, ...owning(UNSETS) };
    const project = await planned({ Shop, Fan: BEFORE.Fan });
    const before = await project.rows('shops');
    const shop = await project.models.Shop.findOneDeleted({});
    await expect(shop.restore()).rejects.toThrow('Unknown model: "Item"');
    expect(await project.rows('shops')).toEqual(before);
    expect(await (await restore(project)).Shop.countDocuments()).toBe(1);
  });

  it('finds the rows whose link is dropped', async () => {
    const Shop = { ...BEFORE.Shop, ...owning(UNSETS) };
    const { Item } = await restore(await planned({ ...BEFORE, Shop, ...item({}) }));
    expect(await Item.countDocuments()).toBe(1);
  });

  it('converts and maps the snapshots that it keeps', async () => {
    const withNames = (names, type) => {
      const { name, size } = BEFORE.Fan.cache;
      const cache = { name: { ...name, enum: names }, size: { ...size, type } };
      return { ...BEFORE, Fan: { ...BEFORE.Fan, cache } };
    };
    const project = await planned(withNames(['open'], 'Number'), withNames(['secret'], 'String'));
    project.fillIn('open');
    await restore(project);
    expect(await project.rows('fans')).toMatchObject([{ name: 'open', size: 10 }]);
  });

  it('keeps no value of a row that destroyDeleted removes, nor does a copy', async () => {
    const project = await planned({ ...BEFORE, Shop: { ...BEFORE.Shop, softDelete: false } });
    await project.up({ allowLoss: true });
    expect(JSON.stringify(await project.dump())).not.toContain('secret');
    expect(await project.models.Item.countDocumentsDeleted()).toBe(1);
  });

  it('goes with the last of its rows', async () => {
    const Item = { ...BEFORE.Item, softDelete: false };
    const project = await planned({ ...BEFORE, Item, Shop: { ...BEFORE.Shop, softDelete: false } });
    await project.up({ allowLoss: true });
    expect(await project.rows('modeldef_changes')).toEqual([]);
  });

  it('follows a rename for discriminators that the runner has not loaded', async () => {
    const definitions = (path, renamedFrom) => ({
      Shop: {
        attributes: {},
        ...owning({ ref: 'Mug', path }, { ref: 'Cup', path, action: 'unset' }),
      },
      ...item({ [path]: ref('Shop', { renamedFrom }) }),
    });
    const project = await start(definitions('shop'));
    const addVariants = () =>
      ['Mug', 'Cup'].map((name) =>
        project.models.Item.discriminator(name, createSchema({ attributes: {} })),
      );
    const shop = await project.models.Shop.create({});
    for (const variant of addVariants()) await variant.create({ shop });
    await shop.delete();
    await project.plan(definitions('seller', 'shop'));
    await project.up();
    addVariants();
    await (await project.models.Shop.findOneDeleted({})).restore();
    expect(await project.models.Item.countDocuments({ seller: shop._id })).toBe(2);
  });
});

describe('a conversion', () => {
  const uuid = '3b241101-e2bb-4255-8caf-4136c566a962';
  const big = Long.fromString('9007199254740993');
  it.each([
    [
      'Number',
      ['3', ' 4.5 ', '1e3', '-0.1', '0.30000000000000004', '12345678901', '', true, ['7'], 8],
      [3, 4.5, 1000, -0.1, 0.1 + 0.2, 12345678901, null, 1, 7, 8],
      ['two days', '1,5', '9007199254740993', big, '0x10', '1e999', 'NaN', ['1', '2'], {}],
    ],
    [
      'String',
      [
        3,
        1234567.891,
        0.1 + 0.2,
        12345678901,
        1e21,
        big,
        false,
        idAt(1),
        new Date(0),
        new UUID(uuid),
      ],
      [
        '3',
        '1234567.891',
        '0.30000000000000004',
        '12345678901',
        '1e+21',
        '9007199254740993',
        'false',
        String(idAt(1)),
        '1970-01-01T00:00:00.000Z',
        uuid,
      ],
      [{ a: 1 }, ['a', 'b']],
    ],
    ['Boolean', ['true', 'No', 1, '0'], [true, false, true, false], ['maybe', 2]],
    [
      'Date',
      ['2024-02-03', '2024-02-03T10:00+02:00', 1000],
      [new Date('2024-02-03'), new Date('2024-02-03T08:00Z'), new Date(1000)],
      ['01/02/2024', '2024-02-30', 1.5],
    ],
    ['Int32', ['3', 4], [3, 4], [1.5, '2147483648']],
    ['BigInt', ['9007199254740993', 4], [big, 4], ['1.5']],
    [
      'Decimal128',
      ['19.90', 19.9, 3],
      ['19.90', '19.9', '3'].map((it) => new Decimal128(it)),
      ['cheap'],
    ],
    ['UUID', [uuid], [new UUID(uuid)], ['3b24']],
    [ref('Item'), [String(idAt(1))], [idAt(1)], ['abc', 1]],
    [['Number'], ['3', ['4', null], null, []], [[3], [4, null], null, []], ['x', ['1', 'y']]],
  ])('to %j loses nothing, or names the rows', async (type, given, expected, refused) => {
    const rows = [...refused, ...given].map((v) => ({ v }));
    const project = await changed(item({ v: 'Mixed' }), rows, item({ v: type }));
    const ids = refused.map((_value, i) => idAt(i + 1));
    expect(await project.refusal()).toMatch(
      new RegExp(`cannot be converted.* Rows: ${ids.join(', ')}$`),
    );
    await project.db.collection('items').deleteMany({ _id: { $in: ids } });
    await project.up();
    expect((await project.rows('items')).map(({ v }) => v)).toEqual(expected);
  });

  it.each([
    [
      'an index',
      { v: { type: 'String', unique: true } },
      { v: { type: 'Number', unique: true } },
      (v) => v,
    ],
    [
      'no index',
      { v: [{ type: 'String', unique: true }] },
      { v: [{ type: 'Number', unique: true }] },
      (v) => [v],
    ],
  ])('stops before it makes duplicates that %s forbids', async (_name, before, after, wrap) => {
    const rows = [{ v: wrap('3') }, { v: wrap('03') }, { v: wrap('3.0'), deleted: true }];
    const project = await changed(item(before), rows, item(after));
    expect(await project.refusal()).toMatch(
      new RegExp(`must be unique.* Rows: ${idAt(1)}, ${idAt(2)}$`),
    );
  });
});

describe('a fill', () => {
  it('stores defaults and states where a row shows them, and keeps a stored null', async () => {
    const states = { initial: 'draft', actions: { publish: { from: 'draft', to: 'live' } } };
    const shape = (n) => ({
      o: { n, m: 'Number' },
      s: { type: 'Object', attributes: { n } },
      l: [{ n }],
    });
    const updatedAt = new Date(0);
    const project = await changed(
      item(shape('Number')),
      [{ updatedAt }, { o: { n: null }, s: {}, l: [{}, { n: 2 }], state: 'live', text: null }],
      item({
        ...shape({ type: 'Number', default: 1 }),
        state: { type: 'String', states },
        text: { type: 'String', default: '$o' },
        at: { type: 'Date', default: 'now' },
      }),
    );
    await project.up();
    expect(await project.rows('items')).toEqual([
      { updatedAt, o: { n: 1 }, state: 'draft', text: '$o' },
      { o: { n: null }, s: { n: 1 }, l: [{ n: 1 }, { n: 2 }], state: 'live', text: null },
    ]);
  });

  it('reaches a subdocument that a rename or a default makes', async () => {
    const n = { type: 'Number', default: 1 };
    const part = (attributes, rest) => ({
      type: 'Object',
      attributes: { n, ...attributes },
      ...rest,
    });
    const project = await changed(
      item({ a: 'String', s: part() }),
      [{ a: 'x' }, {}],
      item({
        s: part({ b: renamed('a') }),
        d: part({ at: { type: 'Date', default: 'now' } }, { default: {} }),
      }),
    );
    await project.up();
    expect(await project.rows('items')).toEqual([
      { s: { b: 'x', n: 1 }, d: { n: 1 } },
      { d: { n: 1 } },
    ]);
  });

  it('is refused while it is blank and a row needs it', async () => {
    const project = await changed(
      item({
        size: { type: 'String', enum: ['s', 'm', 'l'] },
        tags: [{ type: 'String', enum: ['a', 'b'] }],
      }),
      [
        { size: 'l', tags: ['a', 'b'] },
        { size: 's', deleted: true },
      ],
      item({
        size: { type: 'String', enum: ['s', 'm'] },
        tags: [{ type: 'String', enum: ['a'] }],
        due: { type: 'Date', required: true },
      }),
    );
    expect((await project.refusal()).split('\n')).toEqual([
      expect.stringMatching(/cjs, step 1: "size" has a value that is no longer allowed in 1 row/),
      expect.stringMatching(/step 2: "tags.\$\[\]" has a value/),
      expect.stringMatching(/step 3: "due" needs a value in 2 rows/),
    ]);
    for (const value of ['xl', null, '01/02/2024']) project.fillIn(value);
    expect(await project.refusal()).toMatch(
      /"l" must become one of: s, m.\n.*"value" must be of the type Date/,
    );
    project.edit('"xl"', '"m"');
    project.edit('01/02/2024', '2024-01-01T00:00');
    await project.up();
    const due = new Date('2024-01-01');
    expect(await project.rows('items')).toEqual([
      { size: 'm', tags: ['a'], due },
      { size: 's', due },
    ]);
  });

  it('is blank for a required field whose default comes from the caller', async () => {
    const author = ref('Item', {
      required: true,
      index: false,
      default: { $context: 'authUser.id' },
    });
    const project = await changed(item({}), [{}], item({ author }, { retention: '30d' }));
    const { Item } = project.models;
    const findings = await auditValues(Item, [Item], { signal: new AbortController().signal });
    expect(findings).toMatchObject([{ kind: 'invalid-value', path: 'author' }]);
    expect(await project.refusal()).toContain('"author" needs a value in 1 row');
    project.fillIn(String(idAt(1)));
    await project.up();
    expect(await project.rows('items')).toEqual([{ author: idAt(1) }]);
  });

  it('may be filled for another database after it ran where no row needed it', async () => {
    const project = await changed(
      item({ a: 'String' }),
      [{ a: 'x' }],
      item({ a: { type: 'String', required: true } }),
    );
    expect((await project.up()).applied).toHaveLength(1);
    project.fillIn('unknown');
    expect(await project.up()).toEqual({ applied: [] });
  });
});

it('drops stored values only with allowLoss, and makes no earlier step before it stops', async () => {
  const project = await start({
    ...item({ a: 'String', b: 'String', l: [{ c: 'String', d: 'String' }], e: ['String'] }),
    Note: { attributes: {} },
  });
  await project.insert('items', [
    { a: 'x', b: 'y', l: [{ c: 'z', d: 'kept' }], e: [] },
    { b: null },
  ]);
  await project.insert('notes', [{}]);
  await project.plan(item({ z: renamed('a'), l: [{ d: 'String' }] }));
  expect((await project.refusal()).match(/It would .*?\./g)).toEqual([
    'It would drop the "b" of 1 row.',
    'It would drop the "l.',
    'It would destroy 1 row of "notes".',
  ]);
  await project.up({ allowLoss: true });
  expect(await project.rows('items')).toEqual([{ z: 'x', l: [{ d: 'kept' }] }, {}]);
  expect(await project.rows('notes')).toEqual([]);
});

it('hashes plain text, keeps what verify reads, and asks about other hashes', async () => {
  const [kept, md5] = [bcrypt.hashSync('old', 4), '5f4dcc3b5aa765d61d8327deb882cf99'];
  const project = await changed(
    item({ pin: 'String', codes: ['String'] }),
    [
      { pin: kept, codes: ['secret', ''] },
      { pin: md5, deleted: true },
    ],
    item({ pin: { type: 'String', hash: true }, codes: [{ type: 'String', hash: true }] }),
  );
  const message = await project.refusal();
  expect(message).toMatch(
    new RegExp(`looks like another kind of hash in 1 row.* Rows: ${idAt(2)}$`),
  );
  expect(message).not.toContain(md5);
  project.edit("hash: 'pin'", "hash: 'pin', plain: true");
  await project.up();
  const hash = expect.stringMatching(/^\$scrypt\$/);
  expect(await project.rows('items')).toEqual([{ pin: kept, codes: [hash, ''] }, { pin: hash }]);
  expect(await (await project.models.Item.findOne()).verify('codes', 'secret')).toBe(true);
});

it('renames a collection, also onto the empty one that the new code has made', async () => {
  const attributes = { a: { type: 'String', unique: true } };
  const project = await changed(
    item(attributes),
    [{ a: 'x' }],
    item(attributes, { collection: 'things' }),
  );
  await project.insert('things', [{ a: 'y' }]);
  expect(await project.refusal()).toContain('Both "items" and "things" have rows');
  await project.db.collection('things').deleteMany({});
  await project.up();
  expect(Object.keys(await project.dump()).sort()).toEqual(['modeldef_migrations', 'things']);
  await expect(project.models.Item.create({ a: 'x' })).rejects.toMatchObject({ httpStatus: 409 });
});

it('syncs copies and keywords after the other steps, with no hook and no new updatedAt', async () => {
  const shop = (name, rest) => ({ Shop: { attributes: { [name]: { type: 'String', ...rest } } } });
  const project = await start({ ...shop('name'), ...item({ shop: ref('Shop'), title: 'String' }) });
  const updatedAt = new Date(0);
  await project.insert('shops', [{ name: 'Mugs' }]);
  await project.insert('items', [{ shop: idAt(1), title: 'Blue cup', updatedAt }]);
  await project.plan({
    ...shop('label', { renamedFrom: 'name' }),
    ...item(
      { shop: ref('Shop'), title: 'String' },
      {
        cache: { shopName: { type: 'String', path: 'shop.label', sync: true } },
        search: { fields: ['title'], mode: 'prefix' },
      },
    ),
  });
  await project.up();
  expect((await project.models.Item.search({ keyword: 'blu' })).data).toMatchObject([
    { shopName: 'Mugs', updatedAt },
  ]);

  await project.plan({ ...shop('label'), ...item({ shop: ref('Shop'), title: 'String' }) });
  await project.up();
  expect(await project.rows('items')).toEqual([{ shop: idAt(1), title: 'Blue cup', updatedAt }]);
});

it('ends a new database like an old one', async () => {
  const attributes = { code: { type: 'String', unique: true }, shop: ref('Item') };
  const old = await start(item({ ...attributes, a: { type: 'String', index: true } }));
  await old.buildIndexes();
  await old.plan(item({ ...attributes, b: renamed('a', 'String', { unique: true }) }));
  await old.up();
  await old.plan(
    item({ ...attributes, c: renamed('b', 'Number', { unique: true }) }, { collection: 'things' }),
  );
  await old.up();
  const expected = await old.dump();
  await old.db.dropDatabase();
  expect((await old.up()).applied).toHaveLength(2);
  expect(await old.dump()).toEqual(expected);
});

describe('how a model stores its rows', () => {
  const code = { code: { type: 'String', unique: true } };

  it('flags the rows when softDelete is turned on, and destroys deleted ones when it is turned off', async () => {
    const project = await start(item(code, { softDelete: false }));
    await project.buildIndexes();
    await project.models.Item.create([{ code: 'a' }, { code: 'b' }]);
    await project.plan(item(code));
    await project.up();
    await (await project.models.Item.findOne({ code: 'a' })).delete();
    await project.models.Item.create({ code: 'a' });

    await project.plan(item(code, { softDelete: false }));
    expect(await project.refusal()).toMatch(
      /^[^\n]*It would destroy 1 row that could be restored[^\n]*$/,
    );
    await project.up({ allowLoss: true });
    const rows = await project.db.collection('items').find().toArray();
    expect(rows.map((row) => [row.code, row.deleted])).toEqual([
      ['b', undefined],
      ['a', undefined],
    ]);
    await expect(project.models.Item.create({ code: 'a' })).rejects.toMatchObject({
      httpStatus: 409,
    });
  });

  it('flags rows only once they are no longer live without it', async () => {
    const project = await start(item(code, { softDelete: false }));
    await project.db.collection('items').insertOne({ code: 'a' });
    await project.plan(item(code, { softDelete: { unflagged: 'live' } }));
    await project.up();
    expect(await project.db.collection('items').countDocuments({ deleted: false })).toBe(0);
    await project.plan(item(code));
    await project.up();
    expect(await project.models.Item.countDocuments()).toBe(1);
  });

  it('follows a shared part, the defaults of the loader, and an array that stays absent', async () => {
    const options = { defaults: { softDelete: false, timestamps: false, trim: false } };
    const $ref = './parts/address.json';
    const project = await start(item({}));
    fs.rmSync(project.dir, { recursive: true });
    project.define({ ...item({ old: { $ref } }), 'parts/address': { zip: 'Number' } }, options);
    await project.plan();
    await project.db.collection('items').insertOne({ old: { zip: 1000 }, note: ' as typed ' });
    const tags = { type: ['String'], default: { $absent: true } };
    const attributes = { home: { $ref, renamedFrom: 'old' }, tags, note: 'String' };
    project.define({ ...item(attributes), 'parts/address': { code: renamed('zip') } }, options);
    await project.plan();
    await project.up();
    expect(await project.db.collection('items').findOne()).toEqual({
      _id: expect.anything(),
      home: { code: '1000' },
      note: ' as typed ',
    });
    const { Item } = project.models;
    expect(await auditValues(Item, [Item], { signal: new AbortController().signal })).toEqual([]);
  });

  it('renames timestamps, and drops them only with allowLoss', async () => {
    const [createdAt, updatedAt] = [new Date(1), new Date(2)];
    const timestamps = { createdAt: 'made', updatedAt: 'changed' };
    const project = await changed(item({}), [{ createdAt, updatedAt }], item({}, { timestamps }));
    await project.up();
    expect(await project.rows('items')).toEqual([{ made: createdAt, changed: updatedAt }]);
    await project.plan(item({}, { timestamps: false }));
    expect(await project.refusal()).toContain('It would drop the "made"');
  });

  it.each([
    ['String', 'one'],
    ['Number', 1],
    ['UUID', new UUID()],
  ])('reaches rows with a %s key, and changes no key', async (type, _id) => {
    const project = await changed(
      item({ _id: type, a: 'Number' }),
      [{ _id, a: 1.5 }],
      item({ _id: type, b: renamed('a') }),
    );
    await project.up();
    expect(await project.rows('items')).toEqual([{ b: '1.5' }]);
    expect((await project.run('audit', 'defs')).stdout).toBe('No findings in 1 model.\n');
    await project.plan(item({ b: 'String' }));
    expect(await project.refusal()).toContain('MongoDB cannot change it');
  });
});

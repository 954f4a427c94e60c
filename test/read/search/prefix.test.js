const { createSchema, createTestModel } = require('modeldef');
const { prefixFilter } = require('../../../dist/read/search/prefix/filter');
const { specOf } = require('../../../dist/schema/fields/model-spec');
const { commandsOf, useDatabase } = require('../../support/database');

useDatabase();

const define = (attributes, fields, rest) =>
  createTestModel(createSchema({ attributes, search: { mode: 'prefix', fields }, ...rest }));
const count = async (Model, keyword) => (await Model.search({ keyword })).meta.total;

describe('a prefix keyword', () => {
  let Dish;
  beforeAll(() => (Dish = define({ name: 'String' }, ['name'])));
  const finds = async (name, keyword) => {
    const { id } = await Dish.create({ name });
    return (await Dish.search({ keyword, ids: [id] })).meta.total === 1;
  };

  it.each([
    ['Crème brûlée', 'CRE'],
    ['Crème brûlée', 'brulee  crème'],
    ['Cre\u0300me', 'crèm'],
    ['Ёлка Москва', 'МОСК ел'],
    ['Οδυσσέας', 'ΟΔΥΣ'],
    ['ΟΔΟΣ', 'οδός'],
    ['İstanbul Işık', 'ist ışı'],
    ['Diyarbakır', 'DİYARBAKIR'],
    ['Straße Łódź Ørsted', 'STRASSE lodz orst'],
    ['שָׁלוֹם', 'שלו'],
    ['مُحَمَّد', 'محم'],
    ['हिन्दी भाषा', 'भाष'],
    ['서울 특별시', '특별'],
    ['東京タワー', '東京'],
    ['東京タワー', 'タワー'],
    ['東京ﾀﾜｰ', 'ワー'],
    ['東京skytreetower展望台', 'skytreetow'],
    ['東京skytreetower展望台', '京skytreetower展'],
    ['東京都港区芝公園四丁目', '京都港区芝公園四丁'],
    [`${'あ'.repeat(100)}東京タワー`, '京タ'],
    ['ร้านอาหารไทยอร่อยมาก', 'อาหารไทยอร่อย'],
    ["O'Brien-Smith", 'smi brien'],
    ['a'.repeat(2000), 'a'.repeat(900)],
  ])('finds %.30s by %.30s', async (name, keyword) => {
    expect(await finds(name, keyword)).toBe(true);
  });

  it.each([
    ['Crème brûlée', 'rème'],
    ['Crème brûlée', 'cre tart'],
    ['Crème', '.*'],
    ['Crème', 'c.e'],
    ['काम', 'कम'],
    ['東京タワー', '京都'],
    ['東京skytree', 'tree'],
    ['東京都港区芝公園四丁目', '京都港区芝公園五丁目'],
  ])('does not find %s by %s', async (name, keyword) => {
    expect(await finds(name, keyword)).toBe(false);
  });

  it('examines only the keys and rows that match', async () => {
    await Dish.init();
    await Dish.insertMany(
      Array.from({ length: 500 }, (_, i) => ({ name: `w${i} щи${i}` })),
      { lean: true },
    );
    for (const keyword of ['W49', 'ЩИ49']) {
      const { executionStats } = await Dish.search({ keyword }).explain('executionStats');
      expect(executionStats.nReturned).toBe(11);
      expect(executionStats.totalKeysExamined).toBeLessThan(15);
      expect(executionStats.totalDocsExamined).toBe(11);
    }
  });

  it('keeps its words out of documents', async () => {
    const created = await Dish.create({ name: 'Soup' });
    const found = await Dish.findById(created.id).lean();
    for (const row of [created.toObject(), created.export(), found])
      expect(row).not.toHaveProperty('_words');
  });
});

describe('the stored words', () => {
  let Item;
  beforeAll(() => {
    Item = define(
      {
        name: 'String',
        note: 'String',
        code: 'Number',
        tags: ['String'],
        parts: [{ label: 'String' }],
      },
      ['name', 'code', 'tags', 'parts.label'],
    );
  });
  beforeEach(async () => {
    await Item.collection.deleteMany({});
    await Item.create({ name: 'old', code: 1234, tags: ['red'], parts: [{ label: 'bolt' }] });
  });

  const [old, renamed] = [{ name: 'old' }, { name: 'new' }];
  it.each([
    [
      'save',
      async () => (await Item.findOne().select('name')).set(renamed).save(),
      'new red',
      'old',
    ],
    ['updateMany', () => Item.updateMany(old, renamed), 'new 12', 'old'],
    ['replaceOne', () => Item.replaceOne(old, renamed), 'new', 'red'],
    ['$inc', () => Item.findOneAndUpdate(old, { $inc: { code: 1 } }), '1235', '1234'],
    ['$push', () => Item.updateOne(old, { $push: { tags: 'blue' } }), 'blu red', 'green'],
    ['$unset', () => Item.updateOne(old, { $unset: { tags: 1 } }), 'old', 'red'],
    ['a position', () => Item.updateOne(old, { 'parts.$[].label': 'nut' }), 'nut', 'bolt'],
    ['an upsert', () => Item.updateOne(renamed, { code: 7 }, { upsert: true }), 'new 7', 'old 7'],
    [
      'bulkWrite',
      () => Item.bulkWrite([{ updateOne: { filter: old, update: renamed } }]),
      'new',
      'old',
    ],
  ])('are fresh after %s', async (_name, write, found, gone) => {
    await write();
    expect([await count(Item, found), await count(Item, gone)]).toEqual([1, 0]);
  });

  it('hold all of several concurrent changes', async () => {
    const tags = ['t1', 't2', 't3', 't4', 't5', 't6'];
    await Promise.all(tags.map((tag) => Item.updateOne({}, { $push: { tags: tag } })));
    expect(await count(Item, tags.join(' '))).toBe(1);
  });

  it('cost no command on an insert, or on a write to another field', async () => {
    const commands = await commandsOf(async () =>
      (await Item.create(old)).set({ note: 'a' }).save(),
    );
    expect(commands.map(({ name }) => name)).toEqual(['insert', 'update']);
  });

  it('are filled for old rows by syncCacheFields', async () => {
    await Item.collection.insertOne({ name: 'legacy', deleted: false });
    expect(await count(Item, 'leg')).toBe(0);
    expect(await Item.syncCacheFields()).toEqual({ matchedCount: 2, modifiedCount: 1 });
    expect(await count(Item, 'leg')).toBe(1);
  });
});

it('follows a cached field in the same write, and matches ids', async () => {
  const Shop = createTestModel({ name: 'String' });
  const Product = define(
    { name: 'String', shop: { type: 'ObjectId', ref: Shop.modelName } },
    ['name', 'shop', 'shopName'],
    { cache: { shopName: { type: 'String', path: 'shop.name', sync: true } } },
  );
  const shop = await Shop.create({ name: 'North Star' });
  const [product] = await Product.create([
    { name: 'Star', shop },
    { name: 'Moon', shop },
  ]);
  const commands = await commandsOf(() => shop.set({ name: '$outh' }).save());
  expect(commands.filter(({ name }) => name === 'update')).toHaveLength(2);
  const keywords = ['outh', 'north', 'star', 'moon outh', 'shopname', shop.id, product.id];
  const totals = await Promise.all(keywords.map((keyword) => count(Product, keyword)));
  expect(totals).toEqual([2, 0, 1, 1, 0, 2, 1]);
  expect((await Product.syncCacheFields()).modifiedCount).toBe(0);
});

it('matches a guarded field only on the rows where it is visible', async () => {
  const User = define({ name: 'String', email: { type: 'String', readAccess: 'self' } }, [
    'name',
    'email',
  ]);
  await User.create([
    { name: 'Ann', email: 'ann@secret.test' },
    { name: 'Bob', email: 'bob@secret.test' },
  ]);
  const total = (keyword, rows) =>
    User.countDocuments(prefixFilter(specOf(User.schema), keyword, () => rows));
  expect(await total('secret', {})).toBe(2);
  expect(await total('secret', { name: 'Ann' })).toBe(1);
  expect(await total('bob secret', { name: 'Ann' })).toBe(0);
  expect([await total('secret'), await total('bob')]).toEqual([0, 1]);
});

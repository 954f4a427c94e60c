const mongoose = require('mongoose');
const { PermissionsError, getTestModelName } = require('modeldef');
const { useDatabase } = require('../../support/database');
const { defineModel, errorOf, json, ref } = require('../../support/models');

useDatabase();

const collation = { locale: 'en', strength: 2 };
const ofTeam = { where: { team: { $context: 'team' } } };
const forAll = (rule) => ({ read: rule, create: rule, update: rule, delete: rule });

function withSchemaCollation(definition, options) {
  const name = getTestModelName();
  const extend = { [name]: (schema) => schema.set('collation', collation) };
  return defineModel(definition, { name, extend, ...options });
}

async function withCollectionCollation(definition) {
  const collection = getTestModelName();
  await mongoose.connection.db.createCollection(collection, { collation });
  return defineModel({ ...definition, collection });
}

describe.each([
  ["a schema's", withSchemaCollation],
  ["a collection's", withCollectionCollation],
])('under %s collation', (_, define) => {
  it('keeps teams apart whose names differ in case', async () => {
    const Task = await define({
      attributes: { team: 'String', title: 'String' },
      access: forAll(ofTeam),
    });
    const Note = defineModel({ attributes: { task: ref(Task.modelName) } });
    const task = await Task.create({ team: 'aB3x', title: 'theirs' });
    await Note.create({ task });
    const [tasks, notes] = [Task, Note].map((model) => model.as({ team: 'Ab3X' }));

    expect(await tasks.find()).toEqual([]);
    expect((await tasks.search({})).meta.total).toBe(0);
    expect(await Task.aggregate([{ $match: tasks.filter() }])).toEqual([]);
    expect(json(await notes.findOne().include('task')).task).toBeNull();
    expect((await notes.search({ 'task.title': 'theirs' })).data).toEqual([]);
    expect((await tasks.updateMany({}, { title: 'x' })).matchedCount).toBe(0);
    expect((await tasks.deleteMany({})).deletedCount).toBe(0);

    await tasks.updateOne({ team: 'Ab3X' }, { title: 'mine' }, { upsert: true });
    await Task.updateOne(Task.as({ team: 'AB3X' }).filter(), { title: 'third' }, { upsert: true });
    const rows = await Task.find().sort('title').lean();
    expect(rows.map(({ team, title }) => `${team} ${title}`)).toEqual([
      'Ab3X mine',
      'aB3x theirs',
      'AB3X third',
    ]);
  });

  it('keeps owners apart whose ids differ in case', async () => {
    const Row = await define({ attributes: { owner: 'String' }, access: { read: 'owner' } });
    await Row.create([{ owner: 'ann' }, { owner: 'Ann' }]);
    const rows = await Row.as({ authUser: { id: 'Ann' } }).find();
    expect(rows.map(({ owner }) => owner)).toEqual(['Ann']);
  });

  it.each(['red RED', 'RED red'])('tests each of %s in an update of many rows', async (teams) => {
    const update = { where: { $or: [{ team: 'red' }, { level: 1 }] } };
    const Row = await define({
      attributes: { team: 'String', level: 'Number' },
      access: { update },
    });
    await Row.insertMany(teams.split(' ').map((team) => ({ team, level: 1 })));
    expect(await errorOf(() => Row.as({}).updateMany({}, { level: 2 }))).toBeInstanceOf(
      PermissionsError,
    );
    expect(await Row.distinct('level')).toEqual([1]);
  });

  it.each([
    ['short', 'x'],
    ['long', 'x'.repeat(70_000)],
  ])('does not save over a %s guarded value whose case has changed meanwhile', async (_, start) => {
    const code = { type: 'String', writeAccess: 'admin' };
    const Row = await define({ attributes: { items: [{ code, size: 'Number' }] } });
    const { id } = await Row.create({ items: [{ code: `${start}a` }, { code: 'b' }] });
    const reverse = async () => {
      const doc = await Row.as({}).findById(id);
      return doc.set('items', doc.items.toObject().reverse());
    };
    await (await reverse()).save();
    const doc = await reverse();
    const { validate } = doc;
    doc.validate = doc.$validate = async (...args) => {
      await Row.collection.updateOne({}, { $set: { 'items.1.code': `${start}A` } });
      return validate.apply(doc, args);
    };
    await errorOf(() => doc.save());
    expect((await Row.findById(id)).items[1].code.at(-1)).toBe('A');
  });
});

it('serves a rule on a string from its index, with no complaint', async () => {
  const read = [ofTeam, { where: { team: { $in: { $context: 'teams' } } } }];
  const Row = withSchemaCollation(
    { attributes: { team: { type: 'String', index: true } }, access: { read } },
    { queryGuard: { mode: 'throw' } },
  );
  await Row.init();
  await Row.insertMany(Array.from({ length: 40 }, (_, i) => ({ team: `t${i}` })));
  for (const context of [{ team: 't1' }, { teams: ['t1', 'T2', '.'] }]) {
    const rows = Row.as(context);
    expect(await rows.countDocuments()).toBe(1);
    const { executionStats } = await Row.collection
      .find({ ...rows.filter(), deleted: false }, { collation })
      .explain();
    expect(executionStats.totalDocsExamined).toBeLessThan(3);
  }
});

describe.each(['BigInt', 'Decimal128'])('a rule on a %s', (type) => {
  const [mine, theirs] = ['1234567890123456790', '1234567890123456789'];
  const ofOrg = { where: { org: { $context: 'org' } } };

  it('tells neighbours apart', async () => {
    const Row = defineModel({
      attributes: {
        org: type,
        secret: { type: 'String', readAccess: ofOrg },
        quota: { type, writeAccess: 'none' },
      },
      access: { create: ofOrg },
    });
    const rows = Row.as({ org: mine });
    const { id } = await Row.create({ org: theirs, secret: 'x', quota: theirs });
    const doc = await rows.findById(id);
    expect(json(doc)).not.toHaveProperty('secret');
    expect(await errorOf(() => rows.create({ org: theirs }))).toBeInstanceOf(PermissionsError);
    expect(await errorOf(() => doc.set({ quota: mine }).save())).toBeInstanceOf(PermissionsError);
  });

  it('holds after an increment by one', async () => {
    const Row = defineModel({
      attributes: { org: type },
      access: { update: { where: { org: { $lte: mine } } } },
    });
    await Row.create({ org: theirs });
    const increment = () => Row.as({}).updateOne({}, { $inc: { org: 1 } });
    await increment();
    expect(await errorOf(increment)).toBeInstanceOf(PermissionsError);
    expect(String((await Row.findOne()).org)).toBe(mine);
  });
});

it('takes no integer that a Number would round', () => {
  const Row = defineModel({ attributes: { team: 'Number' }, access: { read: ofTeam } });
  const can = (team) => Row.as({ team }).can('read', { team: 2 ** 53 });
  expect(['9007199254740992', '9007199254740993'].map(can)).toEqual([true, false]);
});

describe('loading', () => {
  const attributes = {
    name: 'String',
    org: 'BigInt',
    owner: 'Mixed',
    author: ref('User'),
    items: [{ tags: ['String'] }],
  };
  const codesOf = ({ warnings }) => warnings.map(({ code }) => code);

  it.each([
    [{ where: { name: { $regex: '(a)?\\1' } } }],
    [{ where: { name: { $regex: '[[:alpha:]]' } } }],
    [{ where: { org: 2 ** 60 } }],
    ['owner'],
  ])('warns that %j may have two answers', (read) => {
    expect(codesOf(defineModel({ attributes, access: { read } }))).toEqual(['inexact-rule']);
  });

  it.each([[{ name: { $gte: 'm' } }], [{ 'items.tags': ['a'] }]])(
    'warns of %j under a collation only',
    (where) => {
      const definition = { attributes, access: { read: { where } } };
      expect(codesOf(withSchemaCollation(definition))).toEqual(['inexact-rule']);
      expect(codesOf(defineModel(definition))).toEqual([]);
    },
  );

  it('shows the "where" to write for a word that names a reference', () => {
    expect(defineModel({ attributes, access: { delete: 'author' } }).warnings).toMatchObject([
      {
        code: 'reference-as-scope',
        message: expect.stringContaining(
          '{ "where": { "author": { "$context": "authUser.id" } } }',
        ),
      },
    ]);
  });
});

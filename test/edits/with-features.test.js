// Edits where they meet the other features.
const mongoose = require('mongoose');
const { createSchema, createTestModel, loadModel } = require('modeldef');
const { useDatabase } = require('../support/database');
const { defineModel, json, ref } = require('../support/models');
const { ALSO_SEEN, DELETED, HIDDEN, SEEN, TARGETS } = require('./random-rows');
const { edit, insert, rowOf, writesOf } = require('./support');

useDatabase();

const Target = loadModel(
  { attributes: { open: 'Boolean' }, access: { read: { where: { open: true } } } },
  'Target',
);
beforeAll(() => Target.collection.insertMany(TARGETS));
const merge = { options: { merge: true } };

/** Sends the row back as it is, then with another title, and expects only the title to change. */
async function expectRoundTrip(Model, id, { include = [], context = {} } = {}) {
  for (const [index, model] of [Model, Model.as(context)].entries()) {
    const load = (query) => query.include(include);
    const body = json(await load(model.findById(id)).serialize(context));
    const before = await rowOf(Model, id);
    for (const how of [{ context }, { context, load }, { context, ...merge }])
      expect(await writesOf(() => edit(model, id, body, how))).toEqual([]);
    const title = `Title ${index}`;
    await edit(model, id, { ...body, title }, { context, load });
    expect(await rowOf(Model, id)).toEqual({ ...before, title, updatedAt: expect.any(Date) });
  }
}

describe('a row is sent back whole', () => {
  test('with unseen links in any container, guarded or not', async () => {
    const link = ref('Target');
    const Model = defineModel({
      attributes: {
        title: 'String',
        kind: 'String',
        any: { type: 'ObjectId', refPath: 'kind' },
        byName: { type: 'Map', of: link },
        grid: [[link]],
        pair: [link, 'Number'],
        fixed: { type: [link], writeAccess: 'admin' },
      },
    });
    const id = await insert(Model, {
      kind: 'Target',
      any: DELETED,
      byName: { a: DELETED, b: SEEN, c: HIDDEN },
      grid: [[DELETED], [HIDDEN, SEEN], []],
      pair: [DELETED, 1],
      fixed: [HIDDEN, SEEN, DELETED],
    });
    await expectRoundTrip(Model, id, { include: ['any', 'byName', 'grid', 'pair', 'fixed'] });
  });

  test('with a state, a copy, a hash, a unique value and escaped text', async () => {
    const Model = defineModel({
      attributes: {
        title: 'String',
        text: 'String',
        slug: { type: 'String', unique: true },
        target: ref('Target'),
        login: { name: 'String', pin: { type: 'String', hash: true } },
        status: {
          type: 'String',
          states: { initial: 'draft', actions: { publish: { from: ['draft'], to: 'live' } } },
        },
      },
      cache: { isOpen: { type: 'Boolean', path: 'target.open', sync: true } },
    });
    const { _id } = await Model.create({
      text: 'a < b',
      slug: 's',
      target: SEEN,
      login: { pin: '1' },
    });
    await expectRoundTrip(Model, _id, { include: ['target'], context: { escapeHtml: true } });
  });

  test('with getters, setters, variants and timestamps of subdocuments', async () => {
    const block = new mongoose.Schema(
      { note: String },
      { discriminatorKey: 'kind', timestamps: true },
    );
    const schema = createSchema({ attributes: { title: 'String' } }).add({
      price: { type: Number, get: (cents) => cents / 100, set: (units) => units * 100 },
      blocks: [block],
    });
    schema
      .path('blocks')
      .discriminator('Text', new mongoose.Schema({ text: { type: String, trim: true } }));
    const Model = createTestModel(schema);
    const stamps = { createdAt: new Date(0), updatedAt: new Date(0) };
    const id = await insert(Model, {
      price: 100,
      blocks: [{ _id: SEEN, kind: 'Text', text: ' a ', note: null, ...stamps }],
    });
    await expectRoundTrip(Model, id);
    await edit(Model, id, { ...json(await Model.findById(id)), price: 100 });
    expect((await rowOf(Model, id)).price).toBe(10_000);
  });
});

describe('add and remove', () => {
  const Team = defineModel({
    attributes: {
      links: [ref('Target')],
      codes: { type: [{ type: 'String', required: true }], unique: true },
      days: ['Date'],
      quiet: { type: ['String'], select: false },
      groups: [{ tags: ['String'] }],
      byName: { type: 'Map', of: ['String'] },
    },
  });

  test.each([
    ['the model', Team],
    ['Model.as', Team.as({})],
  ])('reach lists that are included, not selected or inside others, on %s', async (_, model) => {
    const id = await insert(Team, {
      links: [DELETED, SEEN],
      days: [new Date(0), new Date(1)],
      quiet: ['a'],
      groups: [{ _id: SEEN, tags: ['a'] }],
      byName: { k: ['a'] },
    });
    const add = { add: ['b'] };
    const body = {
      links: { add: [{ id: String(ALSO_SEEN) }, String(SEEN)] },
      days: { remove: ['1970-01-01'] },
      quiet: add,
      'groups.0.tags': add,
      byName: { k: add, m: add },
    };
    await edit(model, id, body, { ...merge, load: (query) => query.include('links') });
    expect(await rowOf(Team, id)).toMatchObject({
      links: [DELETED, SEEN, ALSO_SEEN],
      days: [new Date(1)],
      quiet: ['a', 'b'],
      groups: [{ tags: ['a', 'b'] }],
      byName: { k: ['a', 'b'], m: ['b'] },
    });
  });

  test('keep values unique', async () => {
    const [{ _id }] = await Team.create([{ codes: ['a'] }, { codes: ['b'] }]);
    await expect(edit(Team, _id, { codes: { add: ['a', 'b'] } })).rejects.toMatchObject({
      httpStatus: 409,
    });
  });

  test('work in a transaction, on a deleted row, and straight in assign', async () => {
    const doc = await (await Team.create({ quiet: ['a', 'b'] })).delete();
    await mongoose.connection.transaction(async (session) => {
      const deleted = await Team.findByIdDeleted(doc.id).session(session);
      await deleted
        .assign({ quiet: { remove: ['a'] }, links: { add: [SEEN] } })
        .save({ ifUnchanged: true });
    });
    expect(await rowOf(Team, doc._id)).toMatchObject({
      quiet: ['b'],
      links: [SEEN],
      deleted: true,
    });
  });
});

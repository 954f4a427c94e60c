const { createSchema, createTestModel } = require('modeldef');
const { useDatabase } = require('../../support/database');
const { defineModels, json, ref } = require('../../support/models');

useDatabase();

const guarded = (readAccess) => ({ type: 'String', readAccess });

it('gives ids and virtuals, and leaves out bookkeeping and `deleted`', async () => {
  const schema = createSchema({
    attributes: { name: 'String', _note: 'String', items: [{ n: 'Number' }] },
  });
  schema.virtual('upper').get(function () {
    return this.name.toUpperCase();
  });
  const doc = await createTestModel(schema).create({ name: 'a', _note: 'x', items: [{ n: 1 }] });
  await doc.delete();
  const { id, items, createdAt, updatedAt, deletedAt } = doc;
  const expected = {
    id,
    name: 'a',
    upper: 'A',
    items: [{ id: items[0].id, n: 1 }],
    createdAt,
    updatedAt,
    deletedAt,
  };
  expect(doc.toObject()).toEqual(expected);
  expect(json(doc)).toEqual(json(expected));
});

it('writes bytes as base64, big numbers and UUIDs as strings, and a Map as an object', async () => {
  const Model = createTestModel({
    bytes: 'Buffer',
    decimal: 'Decimal128',
    big: 'BigInt',
    uuid: 'UUID',
    double: 'Double',
    map: { type: 'Map', of: 'Number' },
  });
  const values = {
    decimal: '1.10',
    big: '9007199254740993',
    uuid: '0b9a1d2e-3c4f-4a5b-8c6d-7e8f9a0b1c2d',
    double: 1.5,
    map: { a: 1 },
  };
  await Model.create({ ...values, bytes: Buffer.from('hi') });
  for (const end of ['exec', 'serialize'])
    expect(json(await Model.findOne()[end]())).toMatchObject({ ...values, bytes: 'aGk=' });
});

it('escapes strings on request, and leaves Mixed untouched', () => {
  const data = { _id: 1, deleted: true, html: '<b>', list: [{ _x: 1 }] };
  const doc = new (createTestModel({ name: 'String', tags: ['String'], data: 'Mixed' }))({
    name: '<a href="x">',
    tags: ['&'],
    data,
  });
  const result = doc.toObject({ escapeHtml: true });
  expect(result).toMatchObject({ name: '&lt;a href=&quot;x&quot;&gt;', tags: ['&amp;'], data });
  expect(result.data).not.toBe(doc.data);
});

describe('field rules', () => {
  let User, Post, ann, bob, post;
  beforeAll(async () => {
    ({ User, Post } = defineModels({
      User: { attributes: { email: guarded('self'), badge: guarded('owner') } },
      Post: {
        attributes: {
          owner: ref('User'),
          all: guarded('all'),
          none: guarded('none'),
          members: guarded('authenticated'),
          mine: guarded('owner'),
          staff: guarded(['editor', 'admin']),
          notes: [{ text: 'String', draft: guarded('owner') }],
          tags: [guarded('admin')],
          terms: { accepted: guarded('admin') },
          $admin: { type: 'Scope', readAccess: 'admin', attributes: { both: guarded('editor') } },
        },
      },
    }));
    [ann, bob] = await User.create([{ email: 'ann', badge: 'b' }, { email: 'bob' }]);
    const values = Object.fromEntries(
      ['all', 'none', 'members', 'mine', 'staff', 'both'].map((key) => [key, 'x']),
    );
    post = await Post.create({
      ...values,
      owner: ann.id,
      notes: [{ text: 't', draft: 'd' }],
      tags: ['x'],
      terms: { accepted: 'x' },
    });
  });
  const shown = (context) =>
    ['all', 'none', 'members', 'mine', 'staff', 'tags', 'both'].filter(
      (key) => key in post.toObject(context),
    );

  it('show each caller their fields', () => {
    expect(shown()).toEqual(['all']);
    expect(shown({ authUser: bob })).toEqual(['all', 'members']);
    expect(shown({ authUser: ann })).toEqual(['all', 'members', 'mine']);
    expect(shown({ scope: 'editor' })).toEqual(['all', 'staff']);
    expect(shown({ scopes: ['admin'] })).toEqual(['all', 'staff', 'tags']);
    expect(shown({ scopes: ['admin', 'editor', 'none', 'owner'] })).toEqual([
      'all',
      'staff',
      'tags',
      'both',
    ]);
    expect(post.toObject().terms).toEqual({});
  });

  it('never take an absent owner for an absent user', () => {
    expect(new Post({ mine: 'x' }).toObject({})).not.toHaveProperty('mine');
  });

  it('take "owner" as a scope on a model without that field', () => {
    expect([
      ann.toObject({ authUser: ann }).badge,
      ann.toObject({ scopes: ['owner'] }).badge,
    ]).toEqual([undefined, 'b']);
  });

  it('hold for an included document as its own, and for a loaded owner', async () => {
    const loaded = await Post.findOne().include('owner');
    expect(loaded.toObject({ authUser: ann })).toMatchObject({
      mine: 'x',
      owner: { email: 'ann' },
    });
    expect(loaded.toObject({ authUser: bob }).owner).not.toHaveProperty('email');
    expect(
      json(await Post.findOne().populate({ path: 'owner', options: { lean: true } })).owner,
    ).toEqual(json(ann));
  });

  it('hold in toJSON of subdocuments, whose toObject stays Mongoose’s own', () => {
    const [note] = post.notes;
    expect(json(post.notes)).toEqual([{ id: note.id, text: 't' }]);
    expect(note.toJSON({ authUser: ann }).draft).toBe('d');
    expect(post.notes.toJSON({ authUser: bob })).toEqual([{ id: note.id, text: 't' }]);
    expect(post.notes.toObject()).toEqual([{ _id: note._id, text: 't', draft: 'd' }]);
  });

  it('hold in what a virtual returns', () => {
    const schema = createSchema({
      attributes: {
        notes: [{ draft: guarded('none') }],
        profile: { bio: 'String', pin: guarded('none') },
      },
    });
    schema.virtual('parts').get(function () {
      return [this.notes[0], this.profile];
    });
    const doc = new (createTestModel(schema))({
      notes: [{ draft: 'x' }],
      profile: { bio: 'b', pin: 'x' },
    });
    expect(doc.toObject().parts).toEqual([{ id: doc.notes[0].id }, { bio: 'b' }]);
  });

  it('hide nothing from the database', async () => {
    expect(await Post.collection.findOne()).toMatchObject({ none: 'x', notes: [{ draft: 'd' }] });
  });
});

it('never throws: not for a getter that does, and not for a cycle', () => {
  const { Node } = defineModels(
    { Node: { attributes: { next: ref('Node') } } },
    { extend: { Node: (schema) => schema.virtual('broken').get(() => undefined.value) } },
  );
  const [a, b] = [new Node(), new Node()];
  a.next = b;
  b.next = a;
  expect(json(a)).toEqual({ id: a.id, next: { id: b.id, next: a.id } });
});

const mongoose = require('mongoose');
const { commandsOf, useDatabase } = require('../../support/database');
const { definitionErrorOf, offlineModel } = require('../../support/definitions');
const { defineModels, errorOf, json, ref } = require('../../support/models');
const { idOf } = require('../../support/tracker');

useDatabase();
const RED = { team: 'red' };
const inTeam = { read: { where: { team: { $context: 'team' } } } };
const faultsOf = async (write) => {
  const error = await errorOf(write);
  if (error.httpStatus !== 400) throw error;
  return error.issues.map(({ path, type }) => `${path.join('.')} ${type}`);
};

describe('a checked reference', () => {
  const readable = ref('File', { refCheck: 'readable' });
  let File, Post, posts, mine, theirs, gone;
  beforeAll(async () => {
    ({ File, Post } = defineModels({
      File: { attributes: { team: 'String', name: 'String' }, access: inTeam },
      Post: {
        attributes: {
          title: 'String',
          file: readable,
          any: ref('File', { refCheck: 'exists' }),
          free: ref('File'),
          owned: ref('File'),
          copied: ref('File'),
          list: { type: ['ObjectId'], ref: 'File', refCheck: 'readable' },
          parts: [{ text: 'String', file: readable }],
          byName: { type: 'Map', of: readable },
          pair: ['String', readable],
          grid: [[readable]],
          kind: 'String',
          item: { type: 'ObjectId', refPath: 'kind', refCheck: 'readable' },
        },
        cache: { fileName: { type: 'String', path: 'copied.name' } },
        onDelete: { clean: [{ path: 'owned' }] },
        include: { withDeleted: ['free'] },
      },
    }));
    const files = await File.create([RED, { team: 'blue' }, { ...RED, deleted: true }]);
    [mine, theirs, gone] = files.map(({ id }) => id);
    posts = Post.as(RED);
  });

  const BODIES = {
    file: (id) => ({ file: id }),
    owned: (id) => ({ owned: id }),
    copied: (id) => ({ copied: id }),
    'list.1': (id) => ({ list: [mine, id] }),
    'parts.0.file': (id) => ({ parts: [{ file: id }] }),
    'byName.a': (id) => ({ byName: { a: id } }),
    'pair.1': (id) => ({ pair: ['a', id] }),
    'grid.0.0': (id) => ({ grid: [[id]] }),
    item: (id) => ({ kind: File.modelName, item: id }),
  };

  it.each(Object.keys(BODIES))('is checked by every kind of write at %s', async (path) => {
    const writes = [
      (body) => posts.create(body),
      (body) => posts.insertMany([{}, body]),
      (body) => posts.getCreateValidation().validate(body),
      (body, document) => posts.getUpdateValidation().validate(body, { document }),
      (body, doc) => doc.assign(body).save(),
      (body, { id }) => posts.updateOne({ _id: id }, body),
      (body, { id }) => posts.updateMany({ _id: id }, body),
      (body, { id }) => posts.findOneAndUpdate({ title: id }, body, { upsert: true }),
    ];
    for (const write of writes) {
      const doc = await posts.create({});
      const before = await Post.collection.find().toArray();
      expect(await faultsOf(() => write(BODIES[path](theirs), doc))).toEqual([`${path} reference`]);
      expect(await Post.collection.find().toArray()).toEqual(before);
      await write(BODIES[path](mine), await posts.findById(doc.id));
    }
  });

  it('is checked behind every operator that can make a link', async () => {
    const { id } = await Post.create({
      parts: [{ text: 'a' }],
      free: theirs,
      item: theirs,
      kind: Post.modelName,
    });
    for (const update of [
      { $push: { list: { $each: [theirs], $position: 0 } } },
      { $addToSet: { list: theirs } },
      { $push: { parts: { file: theirs } } },
      { $set: { 'parts.$[].file': theirs } },
      { $set: { 'byName.b': theirs } },
      { $max: { file: theirs } },
      { kind: File.modelName },
      { kind: 'Unknown' },
    ])
      expect(await faultsOf(() => posts.updateOne({ _id: id }, update))).toEqual([
        expect.stringMatching(/ reference$/),
      ]);
    await expect(posts.updateOne({ _id: id }, { $rename: { free: 'file' } })).rejects.toMatchObject(
      { httpStatus: 403 },
    );
    const doc = await posts.findById(id).select('kind');
    expect(await faultsOf(() => doc.set({ kind: File.modelName }).save())).toEqual([
      'item reference',
    ]);
    const add = () =>
      posts.getUpdateValidation().validate({ list: { add: [theirs] } }, { document: doc });
    expect(await faultsOf(add)).toEqual(['list.0 reference']);
  });

  it('reads alike for a missing, a deleted and an unreadable target', async () => {
    const errors = [];
    for (const file of [idOf(9), gone, theirs])
      errors.push(await errorOf(() => posts.create({ file })));
    expect(new Set(errors.map((error) => error.message + JSON.stringify(error))).size).toBe(1);
  });

  it('asks only for a live row with "exists", and for nothing without a check', async () => {
    await posts.create({ any: theirs, file: mine, free: gone });
    expect(await faultsOf(() => posts.create({ any: gone }))).toEqual(['any reference']);
    expect(await faultsOf(() => posts.create({ any: theirs, file: theirs }))).toEqual([
      'file reference',
    ]);
  });

  it('leaves alone what the row holds already, and what plain code writes', async () => {
    const { id } = await Post.create({ file: theirs, list: [gone] });
    const document = await posts.findById(id);
    const body = { title: 'a', file: theirs, list: [mine, gone] };
    await document.assign(await posts.getUpdateValidation().validate(body, { document })).save();
    expect((await posts.updateOne({ _id: id }, { ...body, title: 'b' })).modifiedCount).toBe(1);
  });

  it("costs one query for each target model, in the caller's session", async () => {
    const row = { file: mine, any: theirs, list: [mine], byName: { a: mine } };
    for (const write of ['create', 'insertMany']) {
      const commands = await commandsOf(() => posts[write]([row, row, row]));
      expect(commands.filter(({ name }) => name !== 'insert')).toHaveLength(1);
    }
    await mongoose.connection.transaction(async (session) => {
      const [{ id: file }] = await File.create([RED], { session });
      const post = await posts.create({ file }, { session });
      await posts.updateOne({ _id: post.id }, { list: [file] }, { session });
    });
  });

  it('is checked by a plain validation only where that was asked for', async () => {
    const validation = Post.getCreateValidation();
    await validation.validate({ file: mine, owned: theirs }, RED);
    expect(await faultsOf(() => validation.validate({ file: mine, title: 1 }))).toEqual([
      'title type',
      'file reference',
    ]);
    const { Item } = defineModels(
      {
        Item: {
          attributes: { a: ref(File.modelName), b: ref(File.modelName, { refCheck: false }) },
        },
      },
      { checkReferences: true },
    );
    const body = { a: theirs, b: theirs };
    expect(await faultsOf(() => Item.getCreateValidation().validate(body, RED))).toEqual([
      'a reference',
    ]);
  });

  it('is checked on a discriminator, and in an embedded one', async () => {
    const { Page } = defineModels(
      { Page: { attributes: { blocks: [{ text: 'String' }] } } },
      {
        checkReferences: true,
        extend: {
          Page: (schema) =>
            schema
              .path('blocks')
              .discriminator('Image', new mongoose.Schema({ file: ref(File.modelName) })),
        },
      },
    );
    const Cover = Page.discriminator(
      `${Page.modelName}Cover`,
      new mongoose.Schema({ art: ref(File.modelName) }),
    );
    const blocks = (file) => ({ blocks: [{ __t: 'Image', file }] });
    expect(await faultsOf(() => Page.as(RED).create(blocks(theirs)))).toEqual([
      'blocks.0.file reference',
    ]);
    const { id } = await Cover.as(RED).create({ ...blocks(mine), art: mine });
    const doc = await Page.as(RED).findById(id);
    expect(await faultsOf(() => doc.set({ art: theirs }).save())).toEqual(['art reference']);
    expect(await faultsOf(() => Cover.as(RED).updateOne({ _id: id }, { art: theirs }))).toEqual([
      'art reference',
    ]);
  });

  it("is included though deleted where withDeleted names it, under the target's rules", async () => {
    const { id: hidden } = await File.create({ team: 'blue', deleted: true });
    const load = async (file) => {
      const { id } = await Post.create({ free: file, file });
      const { free, file: other } = await posts.findById(id).include(['free', 'file']).serialize();
      return json([free?.id, other]);
    };
    expect([await load(gone), await load(hidden)]).toEqual([
      [gone, null],
      [null, null],
    ]);
  });
});

it.each([
  [{ attributes: { a: { type: 'String', refCheck: 'exists' } } }, 'is no reference'],
  [{ attributes: { a: ref('User', { refCheck: true }) } }, 'Invalid value for "refCheck"'],
  [{ attributes: { a: ref('User', { acyclic: true }) } }, 'not to its own model'],
  [{ attributes: { a: 'String' }, include: { withDeleted: ['a'] } }, 'is no reference'],
])('refuses %j at load', (definition, message) => {
  expect(definitionErrorOf(() => offlineModel(definition)).message).toContain(message);
});

describe('an acyclic reference', () => {
  let Folder, folders, a, b, c;
  beforeAll(() => {
    const parent = ref('Folder', { acyclic: true });
    ({ Folder } = defineModels({
      Folder: { attributes: { parent, sources: [parent], byRole: { type: 'Map', of: parent } } },
    }));
    folders = Folder.as({});
  });
  const under = (id) => ({ parent: id, sources: [id], byRole: { x: id } });
  beforeEach(async () => {
    a = await folders.create({});
    b = await folders.create(under(a.id));
    c = await folders.create(under(b.id));
  });

  it('refuses a row that would be its own ancestor, through deleted rows too', async () => {
    await b.delete();
    for (const id of [a.id, c.id]) {
      for (const write of [
        async () => (await folders.findById(a.id)).set(under(id)).save(),
        () => folders.updateOne({ _id: a.id }, under(id)),
        () => folders.updateMany({}, under(id)),
        () => Folder.getUpdateValidation().validate(under(id), { document: a }),
      ])
        expect(await faultsOf(write)).toEqual([
          'parent reference',
          'sources.0 reference',
          'byRole.x reference',
        ]);
    }
    const pair = [
      { _id: idOf(1), parent: idOf(2) },
      { _id: idOf(2), parent: idOf(1) },
    ];
    expect(await faultsOf(() => folders.insertMany(pair))).toEqual(['parent reference']);
    await c.set({ parent: a.id, sources: [a.id, b.id] }).save();
  });

  it('lets at most one of two writers close a cycle', async () => {
    for (let round = 0; round < 5; round++) {
      const [x, y] = await folders.create([{}, {}]);
      await Promise.allSettled([
        x.set({ parent: y.id }).save(),
        folders.updateOne({ _id: y.id }, { parent: x.id }),
      ]);
      expect(await Folder.countDocuments({ parent: { $in: [x.id, y.id] } })).toBeLessThan(2);
    }
  });
});

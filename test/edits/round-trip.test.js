const fc = require('fast-check');
const { get, set } = require('lodash');
const { mongo } = require('mongoose');
const { loadModel } = require('modeldef');
const { serve } = require('../adapters/graphql/support');
const { commandsOf, useDatabase } = require('../support/database');
const { defineModel, json, ref } = require('../support/models');
const { failuresOf } = require('../support/validation');
const {
  ALSO_SEEN,
  DELETED,
  EDITABLE,
  HIDDEN,
  MISSING,
  SEEN,
  TARGETS,
  definitionWithRows,
} = require('./random-rows');
const { edit, insert, rowOf, writesOf } = require('./support');

useDatabase();

const access = { read: ['admin', { where: { open: true } }] };
const Target = loadModel({ attributes: { open: 'Boolean' }, access }, 'Target');
beforeAll(() => Target.collection.insertMany(TARGETS));

/** The stored BSON with its types, without what every write changes. */
async function bsonOf(Model, _id) {
  const row = await Model.collection.findOne(
    { _id },
    { promoteValues: false, projection: { updatedAt: 0, __v: 0 } },
  );
  return JSON.parse(mongo.BSON.EJSON.stringify(row, { relaxed: false }));
}

const editablePaths = (value, path = []) =>
  value === EDITABLE
    ? [path]
    : Object.entries(Object(value) === value ? value : {}).flatMap(([key, item]) =>
        editablePaths(item, [...path, key]),
      );

test('a row that is sent back writes nothing, and one changed value changes no other', async () => {
  const seen = { trips: 0, changes: 0, gaps: 0 };
  async function roundTrip(Model, row, { isScoped, scopes, include, pick }) {
    const id = await insert(Model, row);
    const context = { scopes };
    const model = isScoped ? Model.as(context) : Model;
    const read = (query) => query.include(include);
    // The edit may load the row as the read did, or plainly.
    const how = { context, load: pick % 2 ? read : undefined };
    const body = json(await read(model.findById(id)).serialize(context));
    const before = await bsonOf(Model, id);
    expect(await writesOf(() => edit(model, id, body, how))).toEqual([]);
    seen.trips++;
    if (include.length > 0 && JSON.stringify(row).includes(DELETED)) seen.gaps++;

    const paths = editablePaths(body);
    if (paths.length === 0) return;
    const path = paths[pick % paths.length];
    const refusal = await edit(model, id, set(body, path, 'changed'), how).then(
      () => undefined,
      (error) =>
        expect(error.issues?.map(({ type }) => type) ?? error).toEqual(['permissions']) ?? error,
    );
    const after = await bsonOf(Model, id);
    const isClosed = JSON.stringify(Model.attributes).includes('"writeAccess":"none"');
    if (refusal || (isClosed && get(after, path) === EDITABLE))
      return expect(after).toEqual(before);
    expect(after).toEqual(set(before, path, 'changed'));
    seen.changes++;
  }

  const readings = fc.array(
    fc.record({ isScoped: fc.boolean(), scopes: fc.constantFrom([], ['admin']), pick: fc.nat(99) }),
    { minLength: 4, maxLength: 4 },
  );
  const property = async ({ attributes, rows, links }, ways) => {
    const Model = Object.assign(defineModel({ attributes, collection: 'rows' }), { attributes });
    for (const [index, row] of rows.entries()) {
      const way = { ...ways[index], include: index === 0 ? [] : links };
      await roundTrip(Model, row, way).catch((error) => {
        error.message += `\n${JSON.stringify({ attributes, row, way })}`;
        throw error;
      });
    }
  };
  await fc.assert(fc.asyncProperty(definitionWithRows(4), readings, property), {
    seed: 15,
    numRuns: 70,
    endOnFailure: true,
  });
  expect(seen.trips).toBe(280);
  expect(seen.changes).toBeGreaterThan(60);
  expect(seen.gaps).toBeGreaterThan(15);
}, 180_000);

describe('links that the caller cannot see', () => {
  const Post = defineModel({
    attributes: {
      title: 'String',
      main: ref('Target', { required: true }),
      side: ref('Target'),
      links: [ref('Target')],
      lines: [{ target: ref('Target'), qty: 'Number' }],
    },
  });
  const scoped = Post.as({});
  const row = { main: DELETED, side: HIDDEN, links: [SEEN, HIDDEN, ALSO_SEEN, MISSING] };

  test('stay in a body that is sent back, where a seen one goes', async () => {
    const id = await insert(Post, { ...row, side: SEEN });
    await edit(scoped, id, { id: String(id), main: null, side: null, links: [String(ALSO_SEEN)] });
    const { main, side, links } = await rowOf(Post, id);
    expect([main, side, links]).toEqual([DELETED, undefined, [HIDDEN, ALSO_SEEN, MISSING]]);
  });

  test('go with null in a body with no id, with "", and with remove', async () => {
    for (const body of [() => ({ side: null }), (id) => ({ id: String(id), side: '' })]) {
      const id = await insert(Post, row);
      await edit(
        scoped,
        id,
        { ...body(id), links: { remove: [String(HIDDEN)] } },
        { load: (query) => query.include(['side', 'links']) },
      );
      const { side, links } = await rowOf(Post, id);
      expect([side, links]).toEqual([undefined, [SEEN, ALSO_SEEN, MISSING]]);
    }
  });

  test('are not counted in the path of a failure, and excuse no seen required link', async () => {
    const document = await scoped.findById(await insert(Post, { ...row, main: SEEN }));
    const body = { id: document.id, main: null, links: [String(SEEN), 7] };
    expect(await failuresOf(scoped.getUpdateValidation(), body, { document })).toEqual([
      'main: required',
      'links.1: type',
    ]);
  });

  test('stay in a list that is written through GraphQL', async () => {
    const api = serve({ Post, Target });
    const [type, name] = [Post.modelName, `update${Post.modelName}`];
    const lists = fc.shuffledSubarray([SEEN, ALSO_SEEN, DELETED, HIDDEN, MISSING]);
    const property = async (links) => {
      const lines = links.map((target) => ({ _id: new mongo.ObjectId(), target, qty: 1 }));
      const id = await insert(Post, { main: SEEN, links, lines });
      const send = async (input) =>
        (
          await api.data(
            `mutation ($input: ${type}UpdateInput!) { row: ${name}(id: "${id}", input: $input) { links { id } lines { id qty target { id } } } }`,
            { input },
          )
        ).row;
      const shown = await send({});
      const input = {
        links: shown.links.map((link) => link.id),
        lines: shown.lines.map((line) => ({ ...line, target: line.target?.id ?? null })),
      };
      expect(await writesOf(() => send(input))).toEqual([]);
      await send({ ...input, links: input.links.slice(1) });
      expect(await rowOf(Post, id)).toMatchObject({
        lines,
        links: links.filter((link) => String(link) !== input.links[0]),
      });
    };
    await fc.assert(fc.asyncProperty(lists, property), { seed: 15, numRuns: 15 });
  });

  test('cost a plain edit no command', async () => {
    const id = await insert(Post, row);
    const body = { ...json(await Post.findById(id)), title: 'New' };
    const namesOf = async (model, input) =>
      (await commandsOf(() => edit(model, id, input))).map(({ name }) => name);
    expect(await namesOf(Post, body)).toEqual(['find', 'update']);
    expect(await namesOf(scoped, { ...body, title: 'Newer' })).toEqual(['find', 'find', 'update']);
    expect(await namesOf(Post, { side: null, links: [] })).toEqual(['find', 'update']);
  });
});

describe('a row that is sent back', () => {
  const Page = defineModel({
    attributes: {
      meta: { slug: { type: 'String', immutable: true }, title: 'String', note: 'String' },
      data: 'Object',
      tags: ['String'],
      items: [{ name: 'String', mail: { type: 'String', validate: 'email' }, data: 'Mixed' }],
    },
  });
  const meta = { slug: 'a', title: 'T', note: 'n' };

  test('keeps an immutable child, given or not', async () => {
    const id = await insert(Page, { meta });
    await edit(Page, id, { meta: { ...meta, title: 'U' } });
    await edit(Page, id, { meta: { title: 'V' } });
    expect((await rowOf(Page, id)).meta).toEqual({ slug: 'a', title: 'V' });
  });

  test.each([[['^meta.title', '^data.a']], [['-meta.note', '-data.b']]])(
    'keeps what the selection %j left out',
    async (paths) => {
      const id = await insert(Page, { meta, data: { a: 1, b: 2 } });
      const load = (query) => query.include(paths);
      const body = json(await load(Page.findById(id)));
      expect(await writesOf(() => edit(Page, id, body, { load }))).toEqual([]);
      await edit(Page, id, set(set(body, 'meta.title', 'U'), 'data.a', 3), { load });
      expect(await rowOf(Page, id)).toMatchObject({
        meta: { ...meta, title: 'U' },
        data: { a: 3, b: 2 },
      });
    },
  );

  test('keeps the other elements as they are when one is removed', async () => {
    const item = (name) => ({
      _id: new mongo.ObjectId(),
      name,
      mail: null,
      data: { a: '', b: {} },
      legacy: 1,
    });
    const row = { tags: ['x', ' y ', '', null], items: [item('a'), item(' b ')] };
    const id = await insert(Page, row);
    const body = json(await Page.findById(id));
    await edit(Page, id, { ...body, tags: body.tags.slice(1), items: body.items.slice(1) });
    const { tags, items } = await rowOf(Page, id);
    expect({ tags, items }).toEqual({ tags: row.tags.slice(1), items: row.items.slice(1) });
  });
});

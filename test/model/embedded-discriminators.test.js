const { graphql } = require('graphql');
const mongoose = require('mongoose');
const {
  createSchema,
  generateOpenApi,
  getTestModelName,
  PermissionsError,
  UniqueConstraintError,
} = require('modeldef');
const { createGraphQLSchema } = require('modeldef/graphql');
const { useDatabase } = require('../support/database');
const { errorOf, json } = require('../support/models');

useDatabase();

const { Schema } = mongoose;
const HASH = expect.stringMatching(/^\$scrypt/);
const ADMIN = { scopes: ['admin'] };
const guarded = { type: 'String', readAccess: 'admin', writeAccess: 'admin' };

const baseOf = (options = { discriminatorKey: 'kind' }) => new Schema({ note: String }, options);
const compile = (schema) => mongoose.model(getTestModelName(), schema);
const storedOf = (doc) => doc.collection.findOne({ _id: doc._id });

const LOGIN = { ip: 'String', token: { type: 'String', hash: true }, pin: guarded };
const login = { kind: 'Login', ip: 'i', token: 'plain text', pin: 'SECRET' };

// The attribute around a base, the path that takes the variant, and the way to one value.
const CONTAINERS = {
  array: [(base) => [base], 'at', (value) => [value], 'at.0'],
  single: [(base) => base, 'at', (value) => value, 'at'],
  Map: [(base) => ({ type: 'Map', of: base }), 'at.$*', (value) => ({ a: value }), 'at.a'],
  nested: [
    (base) => [{ inner: [base] }],
    'at.inner',
    (value) => [{ inner: [value] }],
    'at.0.inner.0',
  ],
};

const valueIn = (row, path) => path.split('.').reduce((value, key) => value[key], row);

describe.each([
  ['array', 'path', 'plain'],
  ['array', 'schema', 'createSchema'],
  ['array', 'compiled path', 'createSchema'],
  ['single', 'path', 'createSchema'],
  ['single', 'schema', 'plain'],
  ['single', 'compiled path', 'plain'],
  ['Map', 'schema', 'createSchema'],
  ['Map', 'compiled path', 'plain'],
  ['nested', 'path', 'createSchema'],
  ['nested', 'compiled path', 'plain'],
])('in a %s, added through the %s, made by %s', (container, way, maker) => {
  it('has its fields in every feature', async () => {
    const [attribute, at, wrap, path] = CONTAINERS[container];
    const variant = maker === 'plain' ? new Schema(LOGIN) : createSchema({ attributes: LOGIN });
    const base = baseOf();
    const schema = createSchema({ attributes: { at: attribute(base) } });
    if (way === 'schema') base.discriminator('Login', variant);
    if (way === 'path') schema.path(at).discriminator('Login', variant);
    const Log = compile(schema);
    if (way === 'compiled path') {
      await Log.create({});
      await Log.getCreateValidation().validate({});
      await Log.find().serialize();
      Log.schema.path(at).discriminator('Login', variant);
    }

    const input = await Log.getCreateValidation().validate({ at: wrap(login) }, ADMIN);
    const doc = await Log.as(ADMIN).create(input);
    const stored = valueIn(await storedOf(doc), path);
    expect(stored).toMatchObject({ ...login, token: HASH });
    expect(stored).not.toHaveProperty('deleted');

    const loaded = await Log.findById(doc.id);
    expect(await loaded.verify(`${path}.token`, 'plain text')).toBe(true);
    const outputs = [
      json(loaded),
      await Log.findById(doc.id).serialize(),
      await Log.as({}).findById(doc.id).lean(),
    ];
    for (const part of [...outputs.map((row) => valueIn(row, path)), json(loaded.get(path))]) {
      expect(part).toMatchObject({ kind: 'Login', ip: 'i' });
      expect(JSON.stringify(part)).not.toMatch(/SECRET|scrypt/);
    }
    expect(valueIn(loaded.toObject(ADMIN), path).pin).toBe('SECRET');

    for (const refused of [
      () => Log.as({}).create({ at: wrap(login) }),
      () => Log.as({}).updateOne({ _id: doc.id }, { [`${path}.pin`]: 'x' }),
      () => Log.as({}).find({ [`${path}.pin`]: 'SECRET' }),
    ])
      expect(await errorOf(refused)).toBeInstanceOf(PermissionsError);
    await expect(Log.getCreateValidation().validate({ at: wrap(login) })).rejects.toThrow('pin');
  });
});

function modelWith(variants, options) {
  const schema = createSchema({ attributes: { events: [baseOf(options)] } });
  for (const [name, fields] of Object.entries(variants))
    schema.path('events').discriminator(name, new Schema(fields));
  return compile(schema);
}

describe('variants that give one name different rules or types', () => {
  const Log = modelWith({
    Open: { code: String, key: String, size: { type: Number, required: true }, note: guarded },
    Shut: { code: guarded, key: { type: String, hash: true }, size: { unit: guarded } },
  });
  const open = { kind: 'Open', code: 'o', key: 'k', size: 1 };
  const shut = { kind: 'Shut', code: 'SECRET', key: 'k', size: { unit: 'SECRET' } };
  const create = () =>
    Log.create({
      events: [
        { ...open, note: 'SECRET' },
        { ...shut, note: 'n' },
      ],
    });

  it('shows and stores each as its own variant says', async () => {
    const doc = await create();
    expect((await storedOf(doc)).events).toMatchObject([open, { ...shut, key: HASH }]);
    const id = expect.any(String);
    const shown = [
      { id, ...open },
      { id, kind: 'Shut', note: 'n', size: {} },
    ];
    expect(json(doc).events).toMatchObject(shown);
    const reads = [
      doc,
      await Log.findById(doc.id).serialize(),
      await Log.findById(doc.id).select('events.note events.code').serialize(),
      await Log.as({}).findById(doc.id).select('-events.kind'),
      await Log.as({}).findById(doc.id).select('-events.kind').lean(),
    ];
    expect(JSON.stringify(reads)).not.toMatch(/SECRET|scrypt/);
  });

  it('hashes a changed value by its variant, and refuses a path that names none', async () => {
    const doc = await Log.findById((await create()).id);
    for (const event of doc.events) event.key = 'new';
    await doc.save();
    expect((await storedOf(doc)).events).toMatchObject([{ key: 'new' }, { key: HASH }]);
    expect(await doc.verify('events.1.key', 'new')).toBe(true);

    await Log.updateOne({ _id: doc.id }, { $push: { events: { $each: [open, shut] } } });
    expect((await storedOf(doc)).events.slice(2)).toMatchObject([{ key: 'k' }, { key: HASH }]);
    const blind = Log.updateOne({ _id: doc.id, 'events.kind': 'Shut' }, { 'events.$.key': 'x' });
    await expect(blind).rejects.toThrow('only some variants');
  });

  it('validates each by its own fields', async () => {
    const validate = (...events) => Log.getCreateValidation().validate({ events });
    const valid = [open, { kind: 'Shut', key: 'k' }, { note: 'n' }];
    expect(await validate(...valid)).toMatchObject({ events: valid });
    await expect(validate({ kind: 'Open' })).rejects.toThrow('size');
    await expect(validate({ ...open, size: {} })).rejects.toThrow('size');
    await expect(validate({ kind: 'Shut', code: 'x' })).rejects.toThrow('code');
    await expect(validate({ kind: 'Other' })).rejects.toThrow('kind');
    await expect(
      Log.getCreateValidation()
        .omit('events.key')
        .validate({ events: [open] }),
    ).rejects.toThrow('key');
  });

  it('keeps hidden values through a round trip, and never hands them to another variant', async () => {
    const document = await Log.findById((await create()).id);
    const validate = (events) => Log.getUpdateValidation().validate({ events }, { document });
    const [first, second] = json(document).events;
    await expect(validate([first, { ...open, id: second.id }])).rejects.toThrow('events.1');
    await document.assign(await validate([second, { ...first, code: 'p' }])).save();
    expect((await storedOf(document)).events).toMatchObject([
      { ...shut, key: HASH },
      { code: 'p', note: 'SECRET' },
    ]);
    expect(await document.verify('events.0.key', 'k')).toBe(true);
  });

  it('lets a caller of Model.as write what the variant allows, and no more', async () => {
    const logs = Log.as({});
    const { id } = await create();
    const edit = async (change) => {
      const doc = await logs.findById(id);
      change(doc.events);
      return doc.save();
    };
    await edit((events) => (events[0].code = 'p'));
    await edit((events) => events.push(open));
    await logs.updateOne({ _id: id }, { $push: { events: open } });
    for (const refused of [
      () => edit((events) => (events[1].code = 'x')),
      () => edit((events) => events.push(shut)),
      () => edit((events) => events.set(1, { ...open, _id: events[1]._id })),
      () => logs.updateOne({ _id: id }, { $push: { events: shut } }),
      () => logs.updateOne({ _id: id }, { 'events.1.kind': 'Open' }),
      () => logs.search({ 'events.code': 'SECRET' }),
    ])
      expect(await errorOf(refused)).toBeInstanceOf(PermissionsError);
  });
});

describe("with Mongoose's default key", () => {
  const target = compile(createSchema({ attributes: { name: 'String', pin: guarded } }));
  const Log = modelWith(
    {
      Sale: {
        serial: { type: String, unique: true },
        at: Date,
        item: { type: 'ObjectId', ref: target.modelName },
      },
    },
    {},
  );

  it('is created, searched, included and kept unique', async () => {
    const item = await target.create({ name: 'i', pin: 'SECRET' });
    const sale = { __t: 'Sale', serial: 's', at: '2020-01-01T00:00:00Z', item: item.id };
    const doc = await Log.as({}).create(
      await Log.getCreateValidation().validate({ events: [sale] }),
    );
    for (const filter of [
      { 'events.item': item.id },
      { 'events.at': { gte: '2019-01-01' } },
      { 'events.serial': 's' },
    ]) {
      const { data } = await Log.search({ ...filter, include: ['events.item'] }).serialize();
      expect(data).toMatchObject([{ events: [{ serial: 's', item: { name: 'i' } }] }]);
      expect(JSON.stringify(data)).not.toContain('SECRET');
    }
    expect(await errorOf(() => Log.create({ events: [sale] }))).toBeInstanceOf(
      UniqueConstraintError,
    );
    await doc.delete();
    await Log.create({ events: [sale] });
  });

  it('keeps a condition on a variant under strictQuery', async () => {
    await Log.create({ events: [{ __t: 'Sale', serial: 'kept' }] });
    const { deletedCount } = await Log.deleteMany(
      { 'events.serial': 'none' },
      { strictQuery: true },
    );
    expect(deletedCount).toBe(0);
  });

  it('blocks the deletion of a row that it refers to', async () => {
    const Item = compile(createSchema({ attributes: {}, onDelete: { errorOnReferenced: true } }));
    const Order = modelWith({ Sale: { item: { type: 'ObjectId', ref: Item.modelName } } }, {});
    const item = await Item.create({});
    await Order.create({ events: [{ __t: 'Sale', item: item.id }] });
    await expect(item.delete()).rejects.toThrow('Refusing to delete');
  });

  it('is in the generated schemas', async () => {
    const { properties } = Log.getCreateValidation().toJSON().properties.events.items;
    expect(properties).toMatchObject({ __t: { enum: ['Sale'] }, serial: { type: 'string' } });
    const { schemas } = generateOpenApi({ Log, target }).components;
    for (const name of [Log.modelName, `${Log.modelName}Create`])
      expect(schemas[name].properties.events.items.properties).toHaveProperty('serial');
    const { data } = await graphql({
      schema: createGraphQLSchema({ Log, target }),
      source: `{ __type(name: "${Log.modelName}Events") { fields { name } } }`,
    });
    expect(data.__type.fields).toContainEqual({ name: 'serial' });
  });
});

it("guards a late variant on a model's discriminator too", async () => {
  const Log = modelWith({});
  const Audit = Log.discriminator(
    getTestModelName(),
    createSchema({ attributes: { by: 'String' } }),
  );
  await Audit.create({});
  Log.schema.path('events').discriminator('Login', createSchema({ attributes: LOGIN }));
  const doc = await Audit.create({ events: [login] });
  expect((await storedOf(doc)).events).toMatchObject([{ ip: 'i', token: HASH }]);
  expect(JSON.stringify([doc, doc.events])).not.toContain('SECRET');
});

it('guards variants that hold their own base', async () => {
  const node = baseOf();
  const schema = createSchema().add({ tree: node });
  const branch = new Schema({ children: [node], token: { type: String, hash: true } });
  const leaf = new Schema({ pin: guarded });
  schema.path('tree').discriminator('Branch', branch, { clone: false });
  branch.path('children').discriminator('Leaf', leaf);
  branch.path('children').discriminator('Branch', branch);
  const tree = {
    kind: 'Branch',
    children: [{ kind: 'Branch', token: 't', children: [{ kind: 'Leaf', pin: 'SECRET' }] }],
  };
  const doc = await compile(schema).create({ tree });
  expect((await storedOf(doc)).tree.children[0].token).toEqual(HASH);
  expect(JSON.stringify(doc)).not.toContain('SECRET');
});

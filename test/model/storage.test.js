// The keys of a definition that fit it to rows which exist already.
const { graphql, printSchema } = require('graphql');
const mongoose = require('mongoose');
const { createSchema, loadModels } = require('modeldef');
const { createGraphQLSchema } = require('modeldef/graphql');
const { useConnections, useDatabase } = require('../support/database');
const { definitionErrorOf, offlineConnection, offlineModel } = require('../support/definitions');
const { defineModel, defineModels, errorOf, json, ref } = require('../support/models');
const { tour } = require('../support/tour');

useDatabase();
const connect = useConnections();

const stored = (Model) => Model.collection.findOne({}, { projection: { _id: 0 } });
const mistakeIn = (definition, options) =>
  definitionErrorOf(() => offlineModel({ attributes: {}, ...definition }, options)).message;

test.each([
  ['String keys', { keyType: 'String' }],
  ['Number keys', { keyType: 'Number' }],
  ['UUID keys', { keyType: 'UUID' }],
  ['permanent deletes', { defaults: { softDelete: false } }],
  ['rows with no flag', { defaults: { softDelete: { unflagged: 'live' } } }],
  ['no timestamps and no version', { defaults: { timestamps: false, versionKey: false } }],
])('every feature works with %s', async (_name, variation) => tour(await connect(), variation));

describe('timestamps', () => {
  it('can be left out, which frees their names', async () => {
    const Note = defineModel({ timestamps: false, attributes: { createdAt: 'String' } });
    const note = await Note.as({}).create(
      await Note.getCreateValidation().validate({ createdAt: 'noon' }),
    );
    note.assign(await Note.getUpdateValidation().validate({ createdAt: 'dusk' }));
    await note.save();
    await note.delete();
    expect(await stored(Note)).toEqual({
      createdAt: 'dusk',
      deleted: true,
      deletedAt: expect.any(Date),
      __v: 0,
    });
  });

  it('are kept by the library under any name, as is the version', async () => {
    const Note = defineModel({
      timestamps: { createdAt: 'meta.born', updatedAt: 'changed' },
      versionKey: 'revision',
      attributes: { text: 'String' },
    });
    const note = await Note.as({}).create({ text: 'a' });
    const date = expect.any(Date);
    expect(await stored(Note)).toEqual({
      text: 'a',
      meta: { born: date },
      changed: date,
      revision: 0,
      deleted: false,
    });
    const then = '2001-01-01';
    for (const body of [{ changed: then }, { meta: { born: then } }, { revision: 4 }]) {
      await expect(Note.getCreateValidation().validate(body)).rejects.toThrow('Unknown field');
      expect((await errorOf(() => Note.as({}).updateOne({}, body))).code).toBe('PERMISSION_DENIED');
    }
    const sentBack = json(note);
    delete sentBack.meta;
    expect(await Note.getUpdateValidation().validate(sentBack)).toEqual({ text: 'a' });
  });

  it('cannot share a name', () => {
    expect(mistakeIn({ timestamps: { createdAt: 'at', updatedAt: 'at' } })).toContain(
      'uses already',
    );
    expect(mistakeIn({ timestamps: { updatedAt: 'deletedAt' } })).toContain('"softDelete" uses');
    expect(mistakeIn({ versionKey: 'v', attributes: { v: 'String' } })).toContain('as a Number');
    expect(mistakeIn({ timestamps: { created: 'at' } })).toContain(
      'Invalid value for "timestamps"',
    );
  });
});

describe('"softDelete": false', () => {
  it('removes rows by every way to delete, and restores none', async () => {
    const Log = defineModel({ softDelete: false, attributes: { n: 'Number' } });
    const logs = await Log.insertMany([1, 2, 3, 4, 5, 6, 7].map((n) => ({ n })));
    await logs[0].delete();
    await logs[1].deleteOne();
    await (await Log.as({}).findById(logs[2].id)).delete();
    await Log.findByIdAndDelete(logs[3].id);
    await Log.as({}).deleteMany({ n: 5 });
    await Log.bulkWrite([{ deleteOne: { filter: { n: 6 } } }]);
    expect(await Log.collection.distinct('n')).toEqual([7]);
    expect(await stored(Log)).not.toHaveProperty('deleted');
    expect([await Log.countDocumentsDeleted(), await Log.countDocumentsWithDeleted()]).toEqual([
      0, 1,
    ]);
    for (const restore of [() => logs[0].restore(), () => Log.restoreMany({})])
      expect((await errorOf(restore)).message).toContain('permanent');
  });

  it('makes deleted and deletedAt names like any other', async () => {
    const Post = defineModel({
      softDelete: false,
      attributes: {
        slug: { type: 'String', unique: true },
        deleted: 'Boolean',
        deletedAt: 'Number',
      },
    });
    const body = { slug: 'a', deleted: true, deletedAt: 4 };
    const Mine = Post.as({});
    const post = await Mine.create(await Post.getCreateValidation().validate(body));
    await Mine.create({ slug: 'b' });
    expect(json(post)).toMatchObject(body);
    expect(await Post.countDocuments()).toBe(2);
    const input = await Post.getSearchValidation().validate({ deleted: true, deletedAt: 4 });
    expect((await Mine.search(input).serialize()).data).toMatchObject([body]);
    expect((await errorOf(() => Post.create(body))).code).toBe('UNIQUE_CONSTRAINT');
    expect(JSON.stringify(Post.schema.indexes())).not.toContain('deleted');
  });

  it('leaves the deleted rows of other models out of its joins', async () => {
    const { Log, User } = defineModels({
      User: { attributes: {} },
      Log: { softDelete: false, attributes: { user: ref('User') } },
    });
    const user = await User.create({});
    await Log.create({ user });
    const join = (from, localField, foreignField) => [
      { $lookup: { from: from.collection.name, localField, foreignField, as: 'found' } },
    ];
    expect((await User.aggregate(join(Log, '_id', 'user')))[0].found).toHaveLength(1);
    await user.delete();
    expect((await Log.aggregate(join(User, 'user', '_id')))[0].found).toEqual([]);
  });

  it("is a discriminator's too, which cannot say otherwise", () => {
    const Base = offlineModel({ softDelete: false, timestamps: false, attributes: {} });
    const Child = Base.discriminator('Child', createSchema({ attributes: { n: 'Number' } }));
    expect(Object.keys(Child.schema.paths).sort()).toEqual(['__t', '__v', '_id', 'n']);
    for (const own of [{ softDelete: true }, { timestamps: true }]) {
      const { message } = definitionErrorOf(() => Base.discriminator('Odd', createSchema(own)));
      expect(message).toContain('whose collection it shares');
    }
  });
});

describe('rows with no flag', () => {
  const attributes = { email: { type: 'String', unique: true } };

  it('are live with "unflagged": "live"', async () => {
    const User = defineModel({ softDelete: { unflagged: 'live' }, attributes });
    await User.init();
    await User.collection.insertOne({ email: 'a' });
    expect(await User.countDocuments({ deleted: false })).toBe(1);
    expect(await User.countDocumentsWithDeleted()).toBe(1);
    expect(await User.aggregate([{ $match: { deleted: false } }])).toHaveLength(1);
    await expect(User.getCreateValidation().validate({ email: 'a' })).rejects.toThrow('exists');
    await expect(User.collection.insertOne({ email: 'a' })).rejects.toThrow('E11000');
    await User.updateOne({ email: 'a' }, { email: 'b' }, { upsert: true });
    const user = await User.findOne();
    await user.delete();
    await User.collection.insertOne({ email: 'b' });
    expect((await errorOf(() => user.restore())).code).toBe('UNIQUE_CONSTRAINT');
    expect([await User.countDocuments(), await User.countDocumentsDeleted()]).toEqual([1, 1]);
  });

  it.each([
    [{}, 'warn', ['unflagged-rows']],
    [{}, 'off', []],
    [{ softDelete: false }, 'warn', []],
    [{ softDelete: { unflagged: 'live' } }, 'warn', []],
  ])('under %j and the guard at %s give the warnings %j', async (keys, mode, codes) => {
    const User = defineModel({ ...keys, attributes }, { queryGuard: { mode } });
    await User.collection.insertOne({ email: 'a' });
    await User.findOne({ email: 'a' });
    await User.findOne({ email: 'a' });
    expect(User.warnings.map(({ code }) => code)).toEqual(codes);
  });
});

describe('what is stored', () => {
  it('follows trim, minimize and versionKey, from the definition or from the defaults', async () => {
    const defaults = { trim: false, minimize: false, versionKey: false, softDelete: false };
    const attributes = {
      a: 'String',
      b: [{ c: 'String' }],
      d: { type: 'String', trim: true },
      e: 'Mixed',
    };
    const values = { a: ' a ', b: [{ c: ' c ' }], d: ' d ', e: {} };
    const Plain = defineModel({ timestamps: false, attributes }, { defaults });
    await Plain.create(await Plain.getCreateValidation().validate(values));
    expect(await stored(Plain)).toEqual({
      ...values,
      b: [expect.objectContaining({ c: ' c ' })],
      d: 'd',
    });
    expect(new (offlineModel({ trim: true, attributes }, { defaults }))(values).a).toBe('a');
    expect(() => offlineModel({}, { defaults: { timestamp: false } })).toThrow('"timestamps"?');
    expect(() => offlineModel({}, { defaults: { trim: 'no' } })).toThrow('"defaults.trim"');
  });

  it.each([[{ $absent: true }], [undefined]])(
    'has no array whose default is %j',
    async (absent) => {
      const Item = defineModel({
        attributes: {
          tags: { type: ['String'], default: absent },
          parts: { type: [{ n: 'Number' }], default: absent },
        },
      });
      await Item.create(await Item.getCreateValidation().validate({}));
      for (const row of [
        await stored(Item),
        json(await Item.findOne()),
        await Item.findOne().serialize(),
      ])
        expect(Object.keys(row)).toEqual(expect.not.arrayContaining(['tags', 'parts']));
    },
  );

  it('may be an id that points at no model', async () => {
    const Item = defineModel({
      attributes: { one: ref(false), many: { type: ['ObjectId'], ref: false } },
    });
    const id = new mongoose.Types.ObjectId().toString();
    const item = await Item.create(
      await Item.getCreateValidation().validate({ one: id, many: [id] }),
    );
    expect(json(item)).toMatchObject({ one: id, many: [id] });
    expect(mistakeIn({ attributes: { one: 'ObjectId' } })).toContain('"ref": false');
  });

  it('shows an int64 beyond 2^53 inside Mixed as a string', async () => {
    const Item = defineModel({ attributes: { data: 'Mixed' } });
    const { Long } = mongoose.mongo;
    const data = { big: [Long.fromString('9007199254740993')], small: Long.fromNumber(3) };
    await Item.collection.insertOne({ data, deleted: false });
    for (const row of [json(await Item.findOne()), await Item.findOne().serialize()])
      expect(row.data).toEqual({ big: ['9007199254740993'], small: 3 });
  });
});

describe('"nullsDistinct": false', () => {
  const definition = {
    attributes: { name: 'String', parent: 'Number' },
    indexes: [{ fields: { parent: 1, name: 1 }, unique: true, nullsDistinct: false }],
  };

  it.each([true, false])('takes an absent part as a value (index: %s)', async (autoIndex) => {
    const connection = await connect('replica set', { autoIndex });
    const Folder = defineModel(definition, { connection });
    const [home] = await Folder.create([{ name: 'Home' }, { name: 'Home', parent: 1 }], {
      ordered: true,
    });
    for (const write of [
      () => Folder.create({ name: 'Home' }),
      () => Folder.create({ name: 'Home', parent: null }),
      () => Folder.updateOne({ parent: 1 }, { $unset: { parent: 1 } }),
    ])
      expect((await errorOf(write)).code).toBe('UNIQUE_CONSTRAINT');
    await home.delete();
    await Folder.create({ name: 'Home' });
  });

  it("is Mongoose's own index where deletes are permanent", () => {
    expect(offlineModel({ ...definition, softDelete: false }).schema.indexes()).toEqual([
      [
        { parent: 1, name: 1 },
        { name: 'parent_1_name_1', unique: true },
      ],
    ]);
    expect(
      mistakeIn({ ...definition, indexes: [{ fields: { name: 1 }, nullsDistinct: false }] }),
    ).toContain('for a unique index');
  });
});

describe('a key', () => {
  it.each([
    ['String', 'NL', 5],
    ['Number', 0, 'zero'],
    ['UUID', '0b7c6f0e-52a1-4c3d-9e8f-1a2b3c4d5e6f', 'NL'],
  ])('of the type %s is the "id" of requests and of GraphQL', async (type, id, wrong) => {
    const { Land, Town } = defineModels(
      {
        Land: { attributes: { _id: type, name: 'String' }, access: { update: 'self' } },
        Town: { attributes: { land: ref('Land', { type }) } },
      },
      { connection: await connect() },
    );
    const create = (Model, body) =>
      Model.getCreateValidation()
        .validate(body)
        .then((it) => Model.as({}).create(it));
    const land = await create(Land, { id });
    expect(json(land).id).toBe(String(id));
    await create(Town, { land: json(land) });
    expect((await Town.findOne().include('land').serialize()).land.id).toBe(String(id));
    expect(Land.as({ authUser: land }).can('update', land)).toBe(true);
    expect((await Land.findByIdOrSlug(String(id))).id).toBe(land.id);
    expect((await Land.search({ keyword: null, ids: [land.id] })).meta.total).toBe(1);

    for (const [write, status] of [
      [() => create(Land, { id }), 409],
      [() => create(Land, { id: wrong }), 400],
      [() => create(Town, { land: wrong }), 400],
      [() => create(Land, {}), 400],
      [() => Land.insertMany([{ name: 'none' }]), 400],
    ])
      expect((await errorOf(write)).httpStatus).toBe(status);

    await Land.destroyMany({});
    const answer = await graphql({
      schema: createGraphQLSchema({ Land, Town }),
      source: `mutation ($id: ID!) {
        createLand(input: { id: $id }) { id }
        createTown(input: { land: $id }) { land { id } }
        deleteLand(id: $id) { id }
      }`,
      variableValues: { id },
      contextValue: {},
    });
    const row = { id: String(id) };
    expect(json(answer)).toEqual({
      data: { createLand: row, createTown: { land: row }, deleteLand: row },
    });
  });

  it('is demanded only if required, and not taken if it has a default', async () => {
    const validate = (key, body) =>
      offlineModel({ attributes: { _id: { type: 'String', ...key } } })
        .getCreateValidation()
        .validate(body);
    expect(await validate({}, {})).toEqual({});
    await expect(validate({ required: true }, {})).rejects.toThrow('"id" is required');
    await expect(validate({ default: () => 'made' }, { id: 'a' })).rejects.toThrow('Unknown field');
  });

  it('may come from a hook, and binds a caller by its rule', async () => {
    const extend = (schema) =>
      schema.pre('save', function () {
        this._id ??= 'made';
      });
    const { Tag } = defineModels(
      { Tag: { attributes: { _id: { type: 'String', writeAccess: 'admin' } } } },
      { extend: { Tag: extend } },
    );
    expect((await Tag.as({}).create({})).id).toBe('made');
    expect((await errorOf(() => Tag.as({}).create({ id: 'mine' }))).code).toBe('PERMISSION_DENIED');
    expect((await Tag.as({ scope: 'admin' }).create({ id: 'mine' })).id).toBe('mine');
  });

  it('has the type of the references to it', () => {
    const load = (type) => () =>
      loadModels(
        {
          Land: { attributes: { _id: 'Number' } },
          Town: { attributes: { lands: [ref('Land', { type })] } },
        },
        { connection: offlineConnection() },
      );
    for (const type of ['ObjectId', 'String'])
      expect(definitionErrorOf(load(type)).details).toMatchObject([
        {
          message: 'Ref field "lands" must be type "Number".',
          path: 'Town.attributes.lands[0].ref',
        },
      ]);
  });
});

describe('GraphQL', () => {
  const run = async (models, source) =>
    json(await graphql({ schema: createGraphQLSchema(models), source, contextValue: {} }));

  it('and "ids" take the value of an attribute "id", as well as the key', async () => {
    const models = defineModels(
      {
        Card: { attributes: { id: 'Number', name: 'String' } },
        Deck: { attributes: { card: ref('Card') } },
      },
      { connection: await connect() },
    );
    const { Card, Deck } = models;
    const [card] = await Card.create([{ id: 7, name: 'a' }, { id: 8 }]);
    for (const id of [7, '7', String(card._id)]) {
      const input = await Card.getSearchValidation().validate({ ids: [id] });
      expect((await Card.as({}).search(input).serialize()).data).toMatchObject([{ id: 7 }]);
      const name = JSON.stringify(id);
      expect(await run(models, `{ card(id: ${name}) { id } }`)).toEqual({
        data: { card: { id: 7 } },
      });
      expect(
        await run(
          models,
          `mutation { deleteCard(id: ${name}) { id } restoreCard(id: ${name}) { id } }`,
        ),
      ).toEqual({
        data: { deleteCard: { id: 7 }, restoreCard: { id: 7 } },
      });
    }
    expect(await run(models, '{ card(id: 9) { id } }')).toEqual({ data: { card: null } });
    await Deck.create({ card });
    expect(await Deck.countDocuments({ card })).toBe(1);
  });

  it('answers a permanent delete with the row as it was, and offers no restore', async () => {
    const models = defineModels(
      { Log: { softDelete: false, attributes: { deleted: 'String' } } },
      { connection: await connect() },
    );
    const { id } = await models.Log.create({ deleted: 'a file' });
    expect(await run(models, `mutation { deleteLog(id: "${id}") { deleted } }`)).toEqual({
      data: { deleteLog: { deleted: 'a file' } },
    });
    expect(printSchema(createGraphQLSchema(models))).not.toContain('restoreLog');
  });
});

describe('[value, message]', () => {
  const attributes = {
    name: {
      type: 'String',
      required: [true, 'Name it.'],
      maxLength: [3, '{VALUE} is over {MAXLENGTH}.'],
    },
    code: { type: 'String', match: ['^a', 'Start with a.'], unique: [true, 'Taken.'] },
    size: { type: 'String', enum: { values: ['s'], message: 'No {VALUE} here.' } },
    parts: { type: [{ n: { type: 'Number', min: [1, 'Too few.'] } }], maxLength: [1, 'One part.'] },
  };

  it.each([
    [{ name: undefined }, 'Name it.'],
    [{ name: '' }, 'Name it.'],
    [{ name: '{PATH}' }, '{PATH} is over 3.'],
    [{ code: 'b' }, 'Start with a.'],
    [{ size: 'xl' }, 'No xl here.'],
    [{ parts: [{ n: 0 }] }, 'Too few.'],
    [{ parts: [{}, {}] }, 'One part.'],
    [{ name: 4 }, '"name" must be a string.'],
  ])('answers %j with %j', async (body, message) => {
    const validation = offlineModel({ attributes }).getCreateValidation({ applyUnique: false });
    expect((await errorOf(() => validation.validate({ name: 'a', ...body }))).message).toBe(
      message,
    );
  });

  it('is the message of a taken value, in a request and on save', async () => {
    const Item = defineModel({ attributes });
    const body = { name: 'a', code: 'a' };
    await Item.create(body);
    for (const write of [() => Item.getCreateValidation().validate(body), () => Item.create(body)])
      expect(await errorOf(write)).toMatchObject({ message: 'Taken.', httpStatus: 409 });
  });
});

test('"optional" is no near miss of "options"', () => {
  expect(
    defineModel({ attributes: { name: { type: 'String', optional: true } } }).warnings,
  ).toEqual([]);
});

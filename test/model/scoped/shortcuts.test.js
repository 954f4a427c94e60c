// A model with no code of its own is read and written with no Mongoose query or document in between.
// Each test runs it beside a twin whose hooks do nothing, and which therefore goes the whole way.
const { tracingChannel } = require('node:diagnostics_channel');
const fc = require('fast-check');
const mongoose = require('mongoose');
const { createApi } = require('modeldef/api');
const { useServers } = require('../../adapters/api/support');
const { commandsOf, useDatabase } = require('../../support/database');
const { defineModel, errorOf, json, ref } = require('../../support/models');

useDatabase();
const serve = useServers();
afterEach(() => jest.restoreAllMocks());

const { ObjectId } = mongoose.Types;
const [RED, BLUE] = [new ObjectId(), new ObjectId()];
const member = { authUser: { team: String(RED) } };
const admin = { ...member, scopes: ['admin'] };
const stranger = { authUser: { team: String(BLUE) } };

const definitionWith = (attributes) => ({
  attributes: {
    title: { type: 'String', required: true, maxLength: 6 },
    code: { type: 'String', uppercase: true, match: '^[A-Z]*$' },
    email: { type: 'String', validate: 'email' },
    status: { type: 'String', enum: ['draft', 'live'], default: 'draft' },
    total: { type: 'Number', min: 0 },
    margin: { type: 'Number', readAccess: 'admin', writeAccess: 'admin' },
    memo: { type: 'String', writeAccess: { where: { isOpen: true } } },
    pin: { type: 'String', select: false },
    serial: { type: 'Number', immutable: true },
    isOpen: 'Boolean',
    due: 'Date',
    seen: { type: 'Date', default: 'now' },
    price: 'Decimal128',
    extra: 'Mixed',
    tags: { type: ['String'], maxLength: 2 },
    address: { country: { type: 'String', default: 'NZ' }, city: 'String', codes: ['Number'] },
    payer: { type: 'Object', attributes: { name: { type: 'String', required: true } } },
    lines: [
      {
        unit: { type: 'String', default: 'piece' },
        label: { type: 'String', required: true },
        cost: { type: 'Number', writeAccess: 'admin' },
        parts: [{ name: 'String' }],
        notes: ['String'],
      },
    ],
    team: { type: 'ObjectId', ref: false, default: { $context: 'authUser.team' } },
    ...attributes,
  },
  rules: { tenant: { where: { team: { $context: 'authUser.team' } } } },
  access: { read: 'tenant', create: 'tenant', update: 'tenant', delete: 'tenant' },
});

function defineWith(extend, attributes, options) {
  const name = `Order${new ObjectId()}`;
  return defineModel(definitionWith(attributes), { name, extend: { [name]: extend }, ...options });
}

const withIdleHooks = (schema) => void schema.pre(['find', 'findOne', 'validate'], () => {});
const defineTwins = (attributes, options) =>
  [() => {}, withIdleHooks].map((extend) => defineWith(extend, attributes, options));

/** Text that twins share: all but their new ids and times, with inner keys in their order. */
function textOf(value) {
  const sorted = (row) =>
    row?.constructor === Object ? Object.fromEntries(Object.entries(row).sort()) : row;
  const plain = json(value ?? null);
  return JSON.stringify(Array.isArray(plain) ? plain.map(sorted) : sorted(plain))
    .replace(/\b[0-9a-f]{24}\b/g, (id) => (RED.equals(id) || BLUE.equals(id) ? id : 'ID'))
    .replace(/20[2-9]\d-[\d:.T-]+Z/g, 'TIME')
    .replace(/Order[0-9a-f]{24}/g, 'Order');
}

/** What a call answers or throws, and what it leaves in the collection. */
async function outcomeOf(Model, call) {
  const answer = await call(Model).then(textOf, (error) => textOf([error.name, error.message]));
  return { answer, rows: textOf(await Model.collection.find().sort({ _id: 1 }).toArray()) };
}

async function expectAlike(twins, call) {
  await Promise.all(twins.map((Model) => Model.collection.deleteMany({})));
  const outcomes = [await outcomeOf(twins[0], call), await outcomeOf(twins[1], call)];
  expect(outcomes[0]).toEqual(outcomes[1]);
  return outcomes[0];
}

/** Resolves to whether Mongoose validated a path, or built a query, during the call. */
async function goesWholeWay(call) {
  const spies = [
    jest.spyOn(mongoose.SchemaType.prototype, 'doValidate'),
    jest.spyOn(mongoose.Query.prototype, 'getFilter'),
  ];
  await call();
  const wasCalled = spies.some(({ mock }) => mock.calls.length > 0);
  spies.forEach((spy) => spy.mockRestore());
  return wasCalled;
}

const mostly = (usual, ...odd) =>
  fc.oneof({ arbitrary: fc.constantFrom(...usual), weight: 50 }, fc.constantFrom(...odd));
const some = (fields, requiredKeys = []) =>
  fc.record(fields, { requiredKeys, noNullPrototype: true });

const SCALARS = {
  title: mostly(['Tea', ' Pot ', 7], '', 'Too long', null, {}),
  code: mostly(['ab', 'CD'], 'a1', null),
  email: mostly(['a@example.com', ''], 'none', null),
  status: mostly(['draft', 'live'], 'gone', null, undefined),
  total: mostly([0, 5, '7'], -1, 'x', NaN, ''),
  serial: mostly([1, 2], null),
  isOpen: mostly([true, false, 'yes'], 'perhaps'),
  due: mostly([new Date(0), '2001-02-03', 5], 'never', ''),
  memo: mostly(['Note'], null),
  pin: mostly(['1234'], null),
};
const line = some(
  {
    notes: mostly([[], [' a ']], 'a', [null]),
    label: mostly(['Cup'], '', null),
    unit: mostly(['box'], null),
    parts: mostly([[], [{ name: 'Lid' }]], [{}], [null]),
  },
  ['label'],
);
const oddFields = [
  ...[{ margin: 3 }, { team: String(BLUE) }, { team: String(RED) }, { price: '1.50' }],
  ...[{ extra: { a: {} } }, { deleted: true }, { createdAt: new Date(0) }, { unknown: 1 }],
  ...[{ 'address.city': 'Nelson' }, { lines: [{ label: 'Cup', cost: 1 }] }, { __v: 3 }],
];
const odd = fc.oneof({ arbitrary: fc.constant({}), weight: 4 }, fc.constantFrom(...oddFields));
const body = fc
  .tuple(
    some(
      {
        lines: fc.array(line, { maxLength: 2 }),
        address: mostly(
          [{ codes: [1], city: 'Napier' }, { city: 'Gore', country: 'AU' }, {}],
          null,
        ),
        tags: mostly([[], ['a', ' b']], ['a', 'b', 'c'], 'a', [['a']]),
        payer: mostly([{ name: 'Ann' }], {}, null),
        ...SCALARS,
      },
      ['title'],
    ),
    odd,
  )
  .map((parts) => Object.assign({}, ...parts));
const changes = fc
  .tuple(fc.subarray(Object.keys(SCALARS), { minLength: 1, maxLength: 2 }), odd)
  .chain(([keys, more]) =>
    some(Object.fromEntries(keys.map((key) => [key, SCALARS[key]])), keys).map((it) => ({
      ...it,
      ...more,
    })),
  );
const caller = mostly([member, admin], stranger, {});

describe('beside the whole way', () => {
  let twins;
  beforeAll(() => Promise.all((twins = defineTwins()).map((Model) => Model.init())));

  /** Runs a seeded property, of whose cases a fair share must have taken the shortcut. */
  async function holdsFor(arbitraries, callFor) {
    const numRuns = 150;
    let shortcuts = 0;
    const property = fc.asyncProperty(...arbitraries, async (...values) => {
      const call = callFor(...values);
      await expectAlike(twins, async (Model) => {
        let result;
        const wasWhole = await goesWholeWay(async () => (result = await call(Model)));
        if (!wasWhole) shortcuts++;
        expect(wasWhole || Model === twins[0]).toBe(true);
        return result;
      });
      jest.restoreAllMocks();
    });
    await fc.assert(property, { seed: 21, numRuns });
    expect(shortcuts).toBeGreaterThan(numRuns / 10);
  }

  it('create stores the same row, and gives the same document or the same error', () =>
    holdsFor([caller, body], (context, fields) => (Model) => Model.as(context).create(fields)));

  it('insertMany does so too, and stores nothing if one row is refused', () =>
    holdsFor(
      [caller, fc.array(body, { minLength: 1, maxLength: 2 })],
      (context, list) => (Model) => Model.as(context).insertMany(list),
    ));

  it('a save writes the same, whatever another writer has done since the row was loaded', () => {
    const stored = { title: 'Old', status: 'live', seen: new Date(0), team: RED, deleted: false };
    const whole = { ...stored, tags: [], lines: [], address: { country: 'NZ', codes: [] }, __v: 0 };
    const row = mostly([whole, { ...whole, isOpen: true, margin: 3 }], stored, {
      ...whole,
      total: -1,
    });
    const meanwhile = mostly([{ total: 9 }], { team: BLUE }, { isOpen: false }, { deleted: true });
    return holdsFor(
      [caller, row, meanwhile, changes],
      (context, before, $set, fields) => async (Model) => {
        const { insertedId } = await Model.collection.insertOne({ ...before });
        const doc = await Model.as(context).findById(insertedId);
        await Model.collection.updateOne({}, { $set });
        await doc.set(fields).save();
        return [doc, doc.isModified()];
      },
    );
  });

  it('a read by id shows the same, also of hidden, deleted and ill-typed rows', () => {
    const row = some(
      {
        title: mostly(['Tea'], 5, null),
        total: mostly([1], '2', 'x'),
        margin: fc.constant(3),
        pin: fc.constant('1234'),
        lines: mostly([[{ _id: new ObjectId(), label: 'Cup' }]], [{ label: 'No id' }]),
        team: mostly([RED], BLUE),
        deleted: mostly([false], true),
      },
      ['team', 'deleted'],
    );
    return holdsFor([caller, row, fc.boolean()], (context, stored, isPlain) => async (Model) => {
      const { insertedId } = await Model.collection.insertOne({ ...stored });
      const query = Model.as(context).findById(String(insertedId));
      return isPlain ? query.serialize() : query;
    });
  });

  it('a PATCH writes and answers the same, and leaves the timestamp of a row that it does not change', async () => {
    let context;
    const calls = await Promise.all(
      twins.map((Model) => serve(createApi([Model], { context: () => context }).node)),
    );
    const stored = {
      title: 'Tea',
      seen: new Date(0),
      updatedAt: new Date(0),
      team: RED,
      deleted: false,
    };
    const row = mostly(
      [
        stored,
        { ...stored, isOpen: true, total: 5, serial: 1, pin: '1234' },
        { ...stored, total: -1 },
      ],
      { ...stored, deleted: true },
      { ...stored, team: BLUE },
    );
    const signedIn = mostly([member, admin], stranger);
    return holdsFor([signedIn, row, changes], (asking, before, fields) => async (Model) => {
      context = asking;
      const { insertedId } = await Model.collection.insertOne({ ...before });
      const path = `/${Model.collection.name}/${insertedId}`;
      const { status, text } = await calls[twins.indexOf(Model)]('PATCH', path, { json: fields });
      return [status, JSON.parse(text.replaceAll(Model.modelName.toLowerCase(), 'order'))];
    });
  });

  it('the REST API gives the same answers, and tags that a later GET repeats', async () => {
    const { answer } = await expectAlike(twins, async (Model) => {
      const call = await serve(createApi([Model], { context: () => member }).node);
      const path = `/${Model.collection.name}`;
      const created = await call('POST', path, {
        json: { title: 'Tea', lines: [{ label: 'Cup' }] },
      });
      const { location } = created.headers;
      const first = await call('GET', location);
      const edited = await call('PATCH', location, { json: { total: 4 } });
      const second = await call('GET', location);
      expect([created, edited].map(({ headers }) => headers.etag)).toEqual(
        [first, second].map(({ headers }) => headers.etag),
      );
      return [created, first, edited].map(({ status, text }) => `${status} ${text}`);
    });
    expect(answer).toMatch(/201 .*200 .*200 .*total\\":4/);
  });
});

describe('a PATCH goes by the document', () => {
  const id = new ObjectId();
  const times = { createdAt: new Date(0), updatedAt: new Date(0) };

  /** Resolves to the status and the stored row, on which both twins agree. */
  async function patched(twins, row, json) {
    const outcomes = [];
    for (const Model of twins) {
      await Model.collection.insertOne({
        _id: id,
        title: 'Tea',
        team: RED,
        deleted: false,
        ...times,
        ...row,
      });
      const call = await serve(createApi([Model], { context: () => member }).node);
      const { status } = await call('PATCH', `/${Model.collection.name}/${id}`, { json });
      const { updatedAt, ...stored } = await Model.collection.findOne({}, { promoteLongs: false });
      outcomes.push({ status, ...stored, isStamped: +updatedAt > 0 });
    }
    expect(outcomes[0]).toEqual(outcomes[1]);
    return outcomes[0];
  }

  const guardedBy = (where) => ({ note: { type: 'String', writeAccess: { where } } });

  it.each([
    ['a value of another type', { isOpen: { $ne: true } }, { isOpen: 1 }],

    ['a field that is not selected', { pin: '1234' }, { pin: '1234' }],
  ])('where a rule meets %s', async (_name, where, row) => {
    const outcome = await patched(defineTwins(guardedBy(where)), row, { note: 'New' });
    expect(outcome).toMatchObject({ status: 400, isStamped: false });
  });

  it('where it repeats a value that is stored as another type', async () => {
    const total = mongoose.mongo.Long.fromString('9007199254740993');
    expect(await patched(defineTwins(), { total: '5' }, { total: 5 })).toMatchObject({
      total: '5',
      isStamped: false,
    });
    expect(await patched(defineTwins(), { total }, { total: 2 ** 53, title: 'Pot' })).toMatchObject(
      { total, title: 'Pot' },
    );
  });

  it.each([
    [
      'assign',
      (base) =>
        function ({ title }) {
          return base.call(this, { title: `${title}!` });
        },
    ],
    [
      '$set',
      (base) =>
        function (path, value, ...rest) {
          return base.call(this, path, path === 'title' ? `${value}!` : value, ...rest);
        },
    ],
  ])('where the application has its own %s', async (name, wrap) => {
    const twins = defineTwins();
    for (const { prototype } of twins) prototype[name] = wrap(prototype[name]);
    expect(await patched(twins, {}, { title: 'Pot' })).toMatchObject({ title: 'Pot!' });
  });

  it('where it repeats the source of a copy, which it leaves alone', async () => {
    const Order = defineWith(() => {});
    const Note = defineModel({
      attributes: { order: ref(Order.modelName) },
      cache: { title: { type: 'String', path: 'order.title', sync: true, readAccess: 'all' } },
    });
    const order = await Order.create({ title: 'Tea', team: RED });
    await Note.collection.insertOne({ order: order._id, title: 'Stale', deleted: false });
    const call = await serve(createApi([Order], { context: () => member }).node);
    const copyAfter = async (json) => {
      await call('PATCH', `/${Order.collection.name}/${order.id}`, { json });
      return (await Note.findOne()).title;
    };
    expect(await copyAfter({ title: 'Tea', total: 1 })).toBe('Stale');
    expect(await copyAfter({ title: 'Pot', total: 2 })).toBe('Pot');
  });
});

it('shows no empty pair for a missing place, from a row as from a document', async () => {
  const Model = defineWith((schema) => void schema.index({ spot: '2dsphere' }), {
    spot: ['Number'],
  });
  const { id } = await Model.create({ title: 'Tea', team: RED });
  const find = () => Model.as(member).findById(id);
  expect(json(await find().serialize())).toEqual(json(await find()));
  expect(await find().serialize()).not.toHaveProperty('spot');
});

describe('a shortcut', () => {
  const namesOf = async (call) => (await commandsOf(call)).map(({ name }) => name);
  const load = async (Model) =>
    Model.as(member).findById((await Model.create({ title: 'Old', team: RED })).id);

  it('saves with one command, whose filter holds the rule', async () => {
    const doc = await load(defineWith(() => {}));
    const [{ command }, ...others] = await commandsOf(() => doc.assign({ title: 'New' }).save());
    expect(others).toEqual([]);
    expect(JSON.stringify(command.updates[0].q)).toContain(`"team":"${RED}"`);
  });

  it('answers a POST and a PATCH with one command each, which shows a concurrent edit', async () => {
    const Model = defineWith(() => {});
    const call = await serve(createApi([Model], { context: () => member }).node);
    const post = () => call('POST', `/${Model.collection.name}`, { json: { title: 'Tea' } });
    const { location } = (await post()).headers;
    expect(await namesOf(post)).toEqual(['insert']);
    const patch = (fields) => call('PATCH', location, { json: fields });
    expect(await namesOf(() => patch({ total: 1 }))).toEqual(['findAndModify']);
    expect(await namesOf(() => patch({ serial: 1, total: 3 }))).toEqual(['find', 'findAndModify']);
    const answers = await Promise.all([patch({ total: 2 }), patch({ code: 'X' })]);
    const stored = (await call('GET', location)).json;
    expect(stored.data).toMatchObject({ total: 2, code: 'X' });
    expect(answers.map((it) => it.json)).toContainEqual(stored);
  });

  it('refuses a second save meanwhile, and leaves a change that came meanwhile to the next', async () => {
    const Model = defineWith(() => {});
    const doc = await load(Model);
    const saving = doc.set({ title: 'New', total: 1 }).save();
    expect((await errorOf(() => doc.save())).name).toBe('ParallelSaveError');
    doc.title = 'Old';
    await saving;
    expect(doc.directModifiedPaths()).toEqual(['title']);
    await doc.save();
    expect(await Model.findById(doc.id).lean()).toMatchObject({ title: 'Old', total: 1 });
  });

  it('runs a read only once, and takes what is chained onto it', async () => {
    const Model = defineWith(() => {});
    const { id } = await load(Model);
    const query = Model.as(member).findById(id);
    await query;
    expect((await errorOf(() => query.exec())).message).toMatch(/twice/);
    expect(await Model.as(member).findById(id).select('title').serialize()).toEqual({
      id,
      title: 'Old',
    });
  });

  it('keeps values unique, and lists the documents that an unordered insert did store', async () => {
    const twins = defineTwins({ code: { type: 'String', unique: true } });
    await Promise.all(twins.map((Model) => Model.init()));
    const { answer } = await expectAlike(twins, async (Model) => {
      const orders = Model.as(member);
      const list = ['a', 'a', 'b'].map((code) => ({ title: code, code }));
      const { name, insertedDocs } = await errorOf(() =>
        orders.insertMany(list, { ordered: false }),
      );
      const edit = await errorOf(() => insertedDocs[1].set({ code: 'a' }).save());
      return [name, insertedDocs, edit.name, (await errorOf(() => orders.create(list[0]))).name];
    });
    expect(answer.match(/UniqueConstraintError/g)).toHaveLength(3);
  });

  it('checks links', async () => {
    const Shop = defineModel({
      attributes: { isOpen: 'Boolean' },
      access: { read: { where: { isOpen: true } } },
    });
    const [open, closed] = await Shop.create([{ isOpen: true }, { isOpen: false }]);
    const twins = defineTwins({ shop: ref(Shop.modelName) }, { checkReferences: true });
    const { answer } = await expectAlike(twins, async (Model) => {
      const orders = Model.as(member);
      const [fine, wrong] = [open, closed].map(({ id }) => ({ title: 'Tea', shop: id }));
      const doc = await orders.create(fine);
      const calls = [
        () => orders.create(wrong),
        () => orders.insertMany([fine, wrong]),
        () => doc.set(wrong).save(),
      ];
      return Promise.all(calls.map(async (call) => (await errorOf(call)).name));
    });
    expect(answer).toBe(JSON.stringify(Array(3).fill('ValidationError')));
  });

  const createAndEdit = async (Model) => {
    const { id } = await Model.as(member).create({ title: 'Tea' });
    await Model.as(member).insertMany([{ title: 'Pot' }]);
    await (await Model.as(member).findById(id)).set({ title: 'Cup' }).save();
  };

  it.each([
    ['a save hook', 2, (schema, see) => schema.post('save', () => see())],
    ['an insertMany hook', 1, (schema, see) => schema.pre('insertMany', () => see())],
    ['a findOne hook', 1, (schema, see) => schema.pre('findOne', () => see())],
    ['an init hook', 1, (schema, see) => schema.post('init', () => see())],
    [
      'a validator',
      3,
      (schema, see) =>
        schema.path('title').validate(function () {
          return see(this.title);
        }),
    ],
    [
      'a setter',
      3,
      (schema, see) =>
        schema.path('title').set(function (title) {
          return see(this.id) && title;
        }),
    ],
    ['a default', 3, (schema, see) => schema.path('memo').default(() => void see())],
    [
      'a clock',
      4,
      (schema, see) => schema.set('timestamps', { currentTime: () => see() && new Date() }),
    ],
    [
      'an own save',
      2,
      (schema, see) =>
        schema.method(
          'save',
          function (...args) {
            return see() && mongoose.Model.prototype.save.apply(this, args);
          },
          { suppressWarning: true },
        ),
    ],
  ])('is not taken past %s', async (_name, least, extend) => {
    const see = jest.fn(() => true);
    await createAndEdit(defineWith((schema) => void extend(schema, see)));
    expect(see.mock.calls.length).toBeGreaterThanOrEqual(least);
  });

  it('is not taken past a default of a list that reads its document', async () => {
    const Model = defineWith((schema) => {
      schema.path('tags').default(function () {
        return this.title === 'Tea' ? ['hot'] : [];
      });
    });
    expect(json(await Model.as(member).create({ title: 'Tea' })).tags).toEqual(['hot']);
  });

  it('is not taken past a listener, a spy or a tracer that comes later', async () => {
    const Model = defineWith(() => {});
    expect(await goesWholeWay(() => createAndEdit(Model))).toBe(false);
    const saved = jest.fn();
    Model.on('save', saved);
    const exec = jest.spyOn(mongoose.Query.prototype, 'exec');
    await createAndEdit(Model);
    expect([saved.mock.calls.length, exec.mock.calls.length]).toEqual([2, 1]);
    exec.mockRestore();

    const [channel, start] = [tracingChannel('mongoose:query'), jest.fn()];
    channel.start.subscribe(start);
    await createAndEdit(Model).finally(() => channel.start.unsubscribe(start));
    expect(start).toHaveBeenCalledTimes(1);
  });

  it.each([
    [
      'a validator',
      (Model) =>
        Model.schema
          .path('title')
          .validate({ type: 'enum', validator: () => Promise.reject(new Error('No')) }),
    ],

    [
      'a setter',
      (Model) =>
        Model.schema.path('title').set(function (title) {
          return this.isNew ? '' : title;
        }),
    ],
  ])('is not taken past %s that comes after the first write', async (_name, change) => {
    const Model = defineWith(() => {});
    await createAndEdit(Model);
    change(Model);
    expect((await errorOf(() => Model.as(member).create({ title: 'Tea' }))).name).toBe(
      'ValidationError',
    );
  });

  it('leaves optimistic concurrency and $timestamps(false) in force', async () => {
    const Model = defineWith(() => {});
    const doc = await load(Model);
    const updatedAt = new Date(0);
    await Model.collection.updateOne({}, { $set: { updatedAt } });
    await doc.$timestamps(false).set({ title: 'New' }).save();
    expect(await Model.findById(doc.id).lean()).toMatchObject({ title: 'New', updatedAt });

    Model.schema.options.optimisticConcurrency = true;
    const [first, second] = await Promise.all([1, 2].map(() => Model.as(member).findById(doc.id)));
    await first.set({ total: 1 }).save();
    expect((await errorOf(() => second.set({ total: 2 }).save())).name).toBe('VersionError');
  });

  it('gives each row a default date of its own', async () => {
    const orders = defineWith((schema) => void schema.path('due').default(new Date(5))).as(member);
    (await orders.create({ title: 'Tea' })).due.setTime(6);
    expect((await orders.create({ title: 'Pot' })).due).toEqual(new Date(5));
  });

  it('is not taken past a toJSON that the compiled model was given', async () => {
    const Model = defineWith(() => {});
    Model.prototype.toJSON = () => ({ isOwn: true });
    const call = await serve(createApi([Model], { context: () => member }).node);
    const { json: created, headers } = await call('POST', `/${Model.collection.name}`, {
      json: { title: 'Tea' },
    });
    expect(created.data).toEqual({ id: expect.any(String), isOwn: true });
    expect((await call('GET', headers.location)).json).toEqual(created);
  });

  it('is not taken in a transaction, whose abort takes the writes back', async () => {
    const Model = defineWith(() => {});
    await Model.init();
    mongoose.set('transactionAsyncLocalStorage', true);
    const aborted = mongoose.connection.transaction(async () => {
      await createAndEdit(Model);
      throw new Error('Abort');
    });
    await expect(
      aborted.finally(() => mongoose.set('transactionAsyncLocalStorage', false)),
    ).rejects.toThrow('Abort');
    expect(await Model.collection.countDocuments()).toBe(0);
  });
});

it('hides a field whose rule reads one with select: false, which no read has fetched', async () => {
  const Model = defineWith(() => {}, {
    phone: { type: 'String', readAccess: { where: { pin: { $ne: 'hide' } } } },
  });
  const { id } = await Model.create({ title: 'Tea', team: RED, pin: 'hide', phone: '555' });
  const orders = Model.as(member);
  const outputs = await Promise.all([
    orders.findById(id),
    orders.findById(id).serialize(),
    orders.find().lean(),
    orders.search({}).serialize(),
    Model.find().serialize(member),
  ]);
  expect(outputs.map((it) => /"Tea"/.test(JSON.stringify(it)))).not.toContain(false);
  expect(JSON.stringify(outputs)).not.toContain('phone');
});

it('hides an attribute named id by its rule, in the REST API too', async () => {
  for (const Model of defineTwins({ id: { type: 'String', readAccess: 'admin' } })) {
    const { _id } = await Model.create({ title: 'Tea', team: RED, id: 'secret' });
    const call = await serve(createApi([Model], { context: () => member }).node);
    const { text } = await call('GET', `/${Model.collection.name}/${_id}`);
    expect([text.includes('Tea'), text.includes('secret')]).toEqual([true, false]);
  }
});

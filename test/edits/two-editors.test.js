const { fork } = require('node:child_process');
const { once } = require('node:events');
const mongoose = require('mongoose');
const request = require('supertest');
const { ConflictError, createSchema, createTestModel, ImplementationError } = require('modeldef');
const { serve } = require('../adapters/graphql/support');
const frameworks = require('../adapters/http/frameworks');
const { SERVERS, useDatabase } = require('../support/database');
const { errorOf, json } = require('../support/models');
const { edit, insert, rowOf, writesOf } = require('./support');

useDatabase();

let beforeWrite;
afterEach(() => (beforeWrite = undefined));

const attributes = {
  text: { type: 'String', maxLength: 20 },
  tags: ['String'],
  items: [{ qty: 'Number' }],
  data: 'Mixed',
  card: { type: 'Object', attributes: { brand: 'String', last4: 'String' } },
};
const schema = createSchema({ attributes });
schema.pre('save', async function () {
  const interfere = beforeWrite;
  beforeWrite = undefined;
  await interfere?.(this._id);
});
const Note = createTestModel(schema);
const conditional = { options: { ifUnchanged: true } };

test('of twenty conditional saves from two processes, one wins', async () => {
  const id = await insert(Note, {});
  const args = [SERVERS['replica set'], mongoose.connection.name, Note.modelName, String(id)];
  const racers = [1, 2].map(() => fork(require.resolve('./racer'), args));
  const messages = () => Promise.all(racers.map((racer) => once(racer, 'message')));
  await messages();
  racers.forEach((racer) => racer.send('go'));
  const outcomes = (await messages()).flatMap(([own]) => own).sort();
  const { text, updatedAt } = await rowOf(Note, id);
  expect(outcomes).toEqual([text, ...Array(19).fill('STALE_UPDATE')]);
  expect(updatedAt).toEqual(new Date(1));
}, 120_000);

describe.each([
  ['the model', Note],
  ['Model.as', Note.as({})],
])('ifUnchanged on %s', (_, model) => {
  test('refuses a stale body, and passes a current one', async () => {
    const id = await insert(Note, { text: 'a' });
    const body = json(await Note.findById(id).serialize());
    expect(await writesOf(() => edit(model, id, body, conditional))).toEqual([]);
    await edit(model, id, { ...body, text: 'b' }, conditional);
    const error = await errorOf(() => edit(model, id, { ...body, text: 'c' }, conditional));
    expect(error).toBeInstanceOf(ConflictError);
    expect([error.code, error.httpStatus, (await rowOf(Note, id)).text]).toEqual([
      'STALE_UPDATE',
      409,
      'b',
    ]);
  });

  test('holds for the write itself, and until the document is reloaded', async () => {
    const document = await model.findById(await insert(Note, {}));
    document.assign(
      await model.getUpdateValidation(conditional.options).validate({ text: 'a' }, { document }),
    );
    beforeWrite = (_id) => Note.updateOne({ _id }, { text: 'theirs' });
    for (let i = 0; i < 2; i++) await expect(document.save()).rejects.toThrow(ConflictError);
    await (await document.reload()).assign({ text: 'b' }).save({ ifUnchanged: true });
    await document.assign({ text: 'c' }).save({ ifUnchanged: true });
    expect(await rowOf(Note, document._id)).toMatchObject({
      text: 'c',
      updatedAt: document.updatedAt,
    });
  });

  test('can be tried again after a failure, and after an aborted transaction', async () => {
    const doc = (await model.findById(await insert(Note, { updatedAt: undefined }))).assign({
      text: 'a',
    });
    beforeWrite = () => Promise.reject(new Error('Not now.'));
    await expect(doc.save({ ifUnchanged: true })).rejects.toThrow('Not now.');
    let attempts = 0;
    await mongoose.connection.transaction(async (session) => {
      await doc.save({ session, ifUnchanged: true });
      if (++attempts === 1)
        throw new mongoose.mongo.MongoServerError({ errorLabels: ['TransientTransactionError'] });
    });
    expect([attempts, (await rowOf(Note, doc._id)).text]).toEqual([2, 'a']);
  });
});

test('ifUnchanged needs an update timestamp', async () => {
  const Bare = createTestModel(createSchema({ attributes }, { timestamps: false }));
  await expect((await Bare.create({})).save({ ifUnchanged: true })).rejects.toThrow(
    ImplementationError,
  );
  const partial = await Note.findById(await insert(Note, {})).select('text');
  await expect(partial.save({ ifUnchanged: true })).rejects.toThrow(ImplementationError);
  expect(() => Bare.getUpdateValidation({ ifUnchanged: true })).toThrow(ImplementationError);
});

const item = { _id: new mongoose.Types.ObjectId(), qty: 1 };
const INTERFERENCES = [
  [
    'a subdocument that has gone',
    { card: { brand: 'b', last4: '1' } },
    (id) => edit(Note, id, { card: null }),
    409,
    'STALE_UPDATE',
  ],
  ['a list', { tags: ['a'] }, (id) => edit(Note, id, { tags: ['b'] }), 409, 'STALE_UPDATE'],
  [
    'an element',
    { items: [{ id: String(item._id), qty: 2 }] },
    (id) => edit(Note, id, { items: [{ id: String(item._id), qty: 3 }] }),
    409,
    'STALE_UPDATE',
  ],
  [
    'an object that has gone',
    { data: { a: 2 } },
    (id) => edit(Note, id, { data: 1 }),
    409,
    'STALE_UPDATE',
  ],
  [
    'a row that has gone',
    { text: 'a' },
    (_id) => Note.collection.deleteOne({ _id }),
    404,
    'NOT_FOUND',
  ],
];
const ROW = {
  card: { _id: item._id, brand: 'a', last4: '1' },
  tags: [],
  items: [item],
  data: { a: 1 },
};

describe.each(Object.entries(frameworks))('in %s', (_, framework) => {
  const send = (id, body) =>
    request(framework.serve({ handle: () => edit(Note, id, body) })).post('/');

  test.each(INTERFERENCES)('a conflict over %s is no fault', async (_name, body, other, status) => {
    const id = await insert(Note, ROW);
    beforeWrite = other;
    const response = await send(id, body);
    expect([response.status, response.text.includes(String(id))]).toEqual([status, false]);
  });

  test('concurrent edits of one list get 200 or 409', async () => {
    const id = await insert(Note, {});
    const responses = await Promise.all(
      Array.from({ length: 40 }, (_body, i) => send(id, { tags: [`t${i}`] })),
    );
    expect(responses.filter(({ status }) => status !== 200 && status !== 409)).toEqual([]);
  });
});

describe('in GraphQL', () => {
  const api = serve({ Note });
  const type = Note.modelName;
  const update = (id, args = '') =>
    `mutation ($input: ${type}UpdateInput!) { update${type}(id: "${id}", input: $input ${args}) { id } }`;

  test.each(INTERFERENCES)(
    'a conflict over %s is no fault',
    async (_name, input, other, _status, code) => {
      const id = await insert(Note, ROW);
      beforeWrite = other;
      expect((await api.error(update(id), { input })).code).toBe(code);
    },
  );

  test('ifUnchanged takes the updatedAt that was read', async () => {
    const source = update(await insert(Note, {}), `ifUnchanged: "${new Date(0).toJSON()}"`);
    await api.data(source, { input: { text: 'a' } });
    expect((await api.error(source, { input: { text: 'b' } })).code).toBe('STALE_UPDATE');
  });
});

const omit = require('lodash/omit');
const mongoose = require('mongoose');
const { getTestModelName } = require('modeldef');
const { useDatabase } = require('../support/database');
const { defineModel } = require('../support/models');
const { failuresOf } = require('../support/validation');
const { edit, rowOf } = require('./support');

useDatabase();

const Form = defineModel({
  attributes: {
    lines: { type: ['String'], trim: false },
    verses: [{ type: 'String', trim: false }],
    rows: [['String']],
    layout: 'Object',
    profile: { city: 'String', home: { zip: 'String' } },
    items: [{ data: 'Mixed', size: { w: 'Number' } }],
    due: 'Date',
    hours: 'Number',
    done: 'Boolean',
  },
});

const create = async (model, body, context) =>
  (await model.create(await model.getCreateValidation().validate(body, context)))._id;

describe.each([
  ['the model', Form],
  ['Model.as', Form.as({})],
])('on %s', (_, model) => {
  test.each([
    { lines: ['a', '', '  b'] },
    { verses: ['a', '', '  b'] },
    { rows: [['a', '', 'c'], ['']] },
    { layout: { properties: {} } },
    { layout: {} },
  ])('%j is stored as it is, by a create and by an update', async (body) => {
    expect(await rowOf(Form, await create(model, body))).toEqual(expect.objectContaining(body));
    const id = await create(model, { layout: { a: 1 } });
    await edit(model, id, body);
    expect(await rowOf(Form, id)).toEqual(expect.objectContaining(body));
  });

  test('a stored blank stays, and a new one unsets', async () => {
    const id = await create(model, { layout: { caption: '', parent: null, a: 1, b: 1 } });
    await edit(model, id, { layout: { caption: '', parent: null, a: 2, b: '', c: null } });
    expect((await rowOf(Form, id)).layout).toEqual({ caption: '', parent: null, a: 2 });
  });

  test("with cast, a form's empty values clear, and a checkbox is true", async () => {
    const [blank, context] = [{ due: '', hours: '', done: 'on' }, { cast: true }];
    const filled = await create(model, { due: '2024-01-01', hours: '2' }, context);
    await edit(model, filled, blank, { context });
    for (const id of [filled, await create(model, blank, context)]) {
      const { due, hours, done } = await rowOf(Form, id);
      expect([due, hours, done]).toEqual([undefined, undefined, true]);
    }
  });
});

test('a nested object with no values is still not stored', async () => {
  const doc = await Form.create({ items: [{ data: { a: {} } }] });
  doc.items.push({});
  await doc.save();
  const { profile, items } = await rowOf(Form, doc._id);
  expect([profile, ...items.map((item) => omit(item, '_id'))]).toEqual([
    undefined,
    { data: { a: {} } },
    {},
  ]);
});

test('"minimize": true drops empty objects', async () => {
  const Model = defineModel({ attributes: { layout: 'Object' }, minimize: true });
  const id = await create(Model, { layout: { a: 1, properties: {} } });
  await edit(Model, id, { layout: { a: 2, others: {} } });
  expect((await rowOf(Model, id)).layout).toEqual({ a: 2 });
});

test('an empty password keeps the hash, and null removes it', async () => {
  const hashed = (options) => ({ type: 'String', hash: true, ...options });
  const User = defineModel({
    attributes: {
      password: hashed({ required: true }),
      login: { name: 'String', pin: hashed({ select: false }) },
    },
  });
  const { _id } = await User.create({ password: 'secret', login: { pin: '1' } });
  const before = await rowOf(User, _id);
  for (const model of [User, User.as({})]) {
    await edit(model, _id, { password: '', login: { name: 'a', pin: '' } });
    await edit(model, _id, { 'login.pin': '' });
  }
  await (await User.findById(_id)).assign({ password: '' }).save();
  expect(await rowOf(User, _id)).toMatchObject({
    password: before.password,
    login: { name: 'a', pin: before.login.pin },
  });
  await edit(User, _id, { login: { name: 'a', pin: null } });
  expect((await rowOf(User, _id)).login).toEqual({ name: 'a' });
});

test('a field with a default stays cleared', async () => {
  const Task = defineModel({
    attributes: {
      title: 'String',
      at: { type: 'Date', default: 'now' },
      mail: { type: 'String', validate: 'email', default: 'a@example.com' },
      code: { type: 'String', default: 'abc', validate: (text) => text.length === 3 },
      prefs: { theme: { type: 'String', enum: ['dark'], default: 'dark' } },
      place: { kind: { type: 'String', default: 'Point' } },
    },
  });
  for (const model of [Task, Task.as({})]) {
    const { _id } = await Task.create({});
    await edit(model, _id, { at: null, mail: '', code: null, prefs: { theme: null }, place: null });
    const doc = await edit(model, _id, { title: 'Later' });
    const cleared = { at: null, mail: null, code: null, prefs: { theme: null }, place: null };
    expect(doc.toObject()).toMatchObject(cleared);
    expect(await rowOf(Task, _id)).toMatchObject(cleared);
  }
});

test("an edit through a base model uses the fields of the document's discriminator", async () => {
  const Event = defineModel({ attributes: { name: 'String' } });
  const Click = Event.discriminator(getTestModelName(), new mongoose.Schema({ x: Number }));
  const document = await Click.create({ x: 1 });
  await edit(Event, document._id, { x: 2 });
  expect((await edit(Event.as({}), document._id, { name: 'a', x: 3 })).x).toBe(3);
  const validation = Event.getUpdateValidation();
  expect(await failuresOf(validation, { x: 'a' }, { document })).toEqual(['x: type']);
  for (const narrowed of [validation.pick('name'), validation.omit('x')])
    expect(await narrowed.validate({ name: 'b', x: 4 }, { document })).toEqual({ name: 'b' });
});

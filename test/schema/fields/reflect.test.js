const mongoose = require('mongoose');
const { createSchema, createTestModel, UniqueConstraintError } = require('modeldef');
const { useDatabase } = require('../../support/database');

useDatabase();

describe('what code adds to a schema', () => {
  function userModel() {
    const schema = createSchema({ attributes: { name: 'String' } });
    schema.add({
      email: { type: String, required: true, unique: true },
      profile: { pin: { type: String, readAccess: 'admin' }, age: { type: Number, min: 0 } },
      codes: [{ type: String, readAccess: 'none' }],
    });
    schema.path('name').validate((name) => name !== 'root', 'That name is reserved.');
    schema.virtual('shout').get(function () {
      return this.name?.toUpperCase();
    });
    return createTestModel(schema);
  }

  it('is validated in requests', async () => {
    const error = await userModel()
      .getCreateValidation()
      .validate({ name: 'root', profile: { age: -1 }, shout: 'A' })
      .catch((thrown) => thrown);
    expect(error.issues.map(({ path }) => [path].flat().join('.')).sort()).toEqual([
      'email',
      'name',
      'profile.age',
      'shout',
    ]);
    expect(error.getFullMessage()).toContain('That name is reserved.');
  });

  it('is serialized under its rules', () => {
    const user = new (userModel())({ name: 'a', profile: { pin: '1', age: 2 }, codes: ['c'] });
    expect(user.toObject()).toEqual({ id: user.id, name: 'a', shout: 'A', profile: { age: 2 } });
    expect(user.toObject({ scope: 'admin' }).profile.pin).toBe('1');
  });

  it('is unique among live rows', async () => {
    const User = userModel();
    await (await User.create({ email: 'a' })).delete();
    await User.create({ email: 'a' });
    await expect(User.create({ email: 'a' })).rejects.toThrow(UniqueConstraintError);
  });

  it("stays out of the schema's earlier clone", async () => {
    const schema = createSchema({ attributes: { name: 'String' } });
    const Plain = createTestModel(schema.clone());
    const Aged = createTestModel(schema.add({ age: Number }));
    await expect(Aged.getCreateValidation().validate({ age: 1 })).resolves.toEqual({ age: 1 });
    await expect(Plain.getCreateValidation().validate({ age: 1 })).rejects.toThrow();
  });
});

it('hides an alias with its field', () => {
  const Model = createTestModel({ pin: { type: 'String', alias: 'code', readAccess: 'none' } });
  const doc = new Model({ code: '1' });
  expect([doc.pin, doc.toObject()]).toEqual(['1', { id: doc.id }]);
});

describe.each([
  [
    'our own',
    () =>
      createSchema({
        attributes: {
          city: { type: 'String', required: true },
          code: { type: 'String', readAccess: 'none', unique: true },
        },
      }),
  ],
  [
    "Mongoose's",
    () =>
      new mongoose.Schema({
        city: { type: String, required: true },
        code: { type: String, readAccess: 'none', unique: true },
      }),
  ],
])('%s schema among attributes', (_name, addressSchema) => {
  it('is a subdocument with its rules, hooks and methods, and none of ours', async () => {
    const address = addressSchema();
    address.pre('save', function () {
      this.city = this.city.toUpperCase();
    });
    address.method('label', function () {
      return `in ${this.city}`;
    });
    const Model = createTestModel({
      home: address,
      work: { type: address, required: true },
      past: [address],
    });
    await expect(Model.getCreateValidation().validate({ work: {} })).rejects.toMatchObject({
      issues: [{ type: 'required' }],
    });

    const doc = await Model.create({
      home: { city: 'a', code: '1' },
      work: { city: 'b' },
      past: [{ city: 'c', code: '2' }],
    });
    expect([doc.home.label(), doc.past[0].label()]).toEqual(['in A', 'in C']);
    expect(JSON.stringify(doc)).not.toMatch(/code|deleted/);
    expect((await Model.collection.findOne()).home).not.toHaveProperty('deleted');
    for (const name of ['delete', 'restore', 'destroy']) expect(doc.home[name]).toBeUndefined();

    doc.past[0].deleteOne();
    expect((await (await doc.save()).reload()).past).toHaveLength(0);
  });

  it('is unique among the live rows of its parent', async () => {
    const Model = createTestModel({ home: addressSchema() });
    const home = { city: 'a', code: '1' };
    await (await Model.create({ home })).delete();
    await Model.create([{ home }, {}, {}]);
    await expect(Model.create({ home })).rejects.toThrow('"home.code" already exists.');
  });
});

it('leaves an embedded schema fit to be a model', async () => {
  const schema = createSchema({ attributes: { name: 'String' } });
  createTestModel({ inner: schema });
  const Model = createTestModel(schema);
  await (await Model.create({})).delete();
  expect(await Model.countDocumentsDeleted()).toBe(1);
});

it('takes a schema that contains itself, and hides its fields at any depth', async () => {
  const node = new mongoose.Schema({ name: String, note: { type: String, readAccess: 'none' } });
  node.add({ left: node, right: node });
  const Tree = createTestModel({ root: node });
  const tree = await Tree.create({ root: { left: { right: { name: 'leaf', note: 'secret' } } } });
  expect(tree.toObject().root.left.right).toEqual({ id: expect.any(String), name: 'leaf' });

  let root = { note: 'secret' };
  for (let level = 0; level < 12; level++) root = { left: root };
  expect(JSON.stringify(new Tree({ root }))).not.toContain('secret');
});

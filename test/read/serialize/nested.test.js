const mongoose = require('mongoose');
const { getTestModelName } = require('modeldef');
const { useDatabase } = require('../../support/database');
const { defineModel, json } = require('../../support/models');

useDatabase();

const secret = { type: 'String', readAccess: 'admin' };
const User = defineModel({
  attributes: {
    profile: { name: 'String', secret, bank: { branch: 'String', secret } },
    address: { secret: 'String' },
    cars: [{ papers: { plate: 'String', secret } }],
  },
});
const fields = {
  profile: { name: 'Ann', secret: 's', bank: { branch: 'b', secret: 's' } },
  address: { secret: 'open' },
  cars: [{ papers: { plate: 'p', secret: 's' } }],
};

test('a nested object on its own obeys the rules in JSON', () => {
  const user = new User(fields);
  const { profile, address, cars } = user;
  expect(json([profile, profile.bank, address, cars[0].papers])).toEqual([
    { name: 'Ann', bank: { branch: 'b' } },
    { branch: 'b' },
    { secret: 'open' },
    { plate: 'p' },
  ]);
  expect(profile.toJSON({ scopes: ['admin'] })).toEqual(fields.profile);
  expect(profile.toObject()).toEqual(fields.profile);
});

test('it remembers the caller of its document', async () => {
  const { id } = await User.create(fields);
  expect(json((await User.as({ scopes: ['admin'] }).findById(id)).profile)).toEqual(fields.profile);
  const { profile } = await User.as({}).findById(id);
  expect(profile.toJSON({ scopes: ['admin'] })).not.toHaveProperty('secret');
});

test("a subdocument's missing id stays missing, on however many connections", async () => {
  const { insertedId } = await User.collection.insertOne({ cars: [{}], deleted: false });
  const { $init } = User.schema.path('cars').Constructor.prototype;
  const Twin = User.db.useDb(User.db.name).model(User.modelName, User.schema);
  expect(Twin.schema.path('cars').Constructor.prototype.$init).toBe($init);
  expect(json(await Twin.findById(insertedId)).cars).toEqual([{}]);
  await Twin.init();
});

test("an override that calls Mongoose's own method still hides what it must", () => {
  const extension = (schema) =>
    schema.method(
      'toJSON',
      function (options) {
        return { ...mongoose.Document.prototype.toJSON.call(this, options), kind: 'own' };
      },
      { suppressWarning: true },
    );
  const name = getTestModelName();
  const Model = defineModel({ attributes: { secret } }, { name, extend: { [name]: extension } });
  const doc = new Model({ secret: 's' });
  expect(json(doc)).toEqual({ id: doc.id, kind: 'own' });
  expect(doc.toJSON({ scopes: ['admin'] })).toEqual({ id: doc.id, secret: 's', kind: 'own' });
});

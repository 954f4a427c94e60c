const crypto = require('node:crypto');
const bcrypt = require('bcryptjs');
const mongoose = require('mongoose');
const { ImplementationError, createSchema } = require('modeldef');
const { useDatabase } = require('../../support/database');
const { defineModel, defineModels, json, ref } = require('../../support/models');
const { HASH, given, hashed, storedOf, weakHashOf } = require('./support');

useDatabase();

const User = defineModel({ attributes: { name: 'String', password: hashed() } });

describe('verify', () => {
  it('takes exactly the text that was set, which is salted and hashed off the event loop', async () => {
    const blocking = jest.spyOn(crypto, 'scryptSync');
    const input = await User.getCreateValidation().validate({ password: ' a ' });
    const [user, twin] = await User.insertMany([input, input]);
    expect(user.password).not.toBe(twin.password);
    const partial = await User.findById(user.id).select('name');
    const guesses = [' a ', 'a', '', undefined, { $ne: null }];
    const answers = await Promise.all(guesses.map((guess) => partial.verify('password', guess)));
    expect(answers).toEqual([true, false, false, false, false]);
    expect(blocking).not.toHaveBeenCalled();
    blocking.mockRestore();
  });

  it('ignores a value that is not saved', async () => {
    const user = await given(User, { password: weakHashOf('old') });
    expect(await user.set({ password: 'new' }).verify('password', 'new')).toBe(false);
  });

  it('does not take stored plain text for a hash', async () => {
    const user = await given(User, { password: 'old' });
    expect(await user.verify('password', 'old')).toBe(false);
  });

  it.each([
    ['bcrypt', bcrypt.hashSync('old', 4)],
    ['weaker scrypt', weakHashOf('old')],
  ])('replaces a %s hash on success only', async (_name, password) => {
    const user = await given(User, { password });
    expect(await user.verify('password', 'wrong')).toBe(false);
    expect((await storedOf(user)).password).toBe(password);
    expect(await user.verify('password', 'old')).toBe(true);
    expect([user.password, user.isModified()]).toEqual([HASH, false]);
    expect((await storedOf(user)).password).toBe(user.password);
  });

  it('does not undo a change of password by replacing the old hash', async () => {
    const user = await given(User, { password: weakHashOf('old') });
    const password = weakHashOf('new');
    await User.collection.updateOne({ _id: user._id }, { $set: { password } });
    await user.verify('password', 'old');
    expect((await storedOf(user)).password).toBe(password);
  });

  it('refuses a field that is no hash', async () => {
    await expect(new User().verify('name', 'a')).rejects.toThrow(ImplementationError);
  });
});

describe('a hash field', () => {
  it('cannot be read, searched, sorted or grouped by', async () => {
    const { id } = await given(User, { password: weakHashOf('a') });
    const users = User.as({ scope: 'admin' });
    const shown = [await User.findById(id), await users.find().lean(), await users.search({})];
    expect(JSON.stringify(shown)).not.toContain('scrypt');
    for (const model of [User, users]) {
      for (const input of [{ password: 'a' }, { sort: { field: 'password' } }])
        await expect(async () => model.search(input)).rejects.toThrow(/Unknown.* "password"/);
      await expect(async () => model.summarize({ groupBy: 'password' })).rejects.toThrow('Unknown');
    }
  });

  it('can be changed by a caller of Model.as', async () => {
    const user = await User.as({}).findById((await given(User, { password: weakHashOf('a') })).id);
    await user.assign(await User.getUpdateValidation().validate({ password: 'b' })).save();
    await user.set({ name: 'c' }).save();
    expect(await storedOf(user)).toMatchObject({ name: 'c', password: HASH });
  });

  it('can be a list, lie in a Map, and be added by code', async () => {
    const schema = createSchema({
      attributes: { codes: hashed({ type: ['String'] }), pins: { type: 'Map', of: hashed() } },
    }).add({ added: { type: String, hash: true } });
    const fields = { codes: ['a'], pins: { home: 'b' }, added: 'c' };
    const doc = await mongoose.model('Vault', schema).create(fields);
    const stored = await storedOf(doc);
    expect(stored).toMatchObject({ codes: [HASH], pins: { home: HASH }, added: HASH });
    expect([doc.codes[0], doc.pins.get('home')]).toEqual([stored.codes[0], stored.pins.home]);
    expect(JSON.stringify(json(doc))).not.toContain('scrypt');
    expect(await doc.verify('codes', 'a')).toBe(true);
  });

  it.each([
    [{ attributes: { pin: hashed({ type: 'Number' }) } }, 'cannot be a hash'],
    [{ attributes: { pin: hashed({ unique: true }) } }, 'cannot be "unique"'],
    [{ attributes: { pin: hashed() }, search: { fields: ['pin'] } }, 'cannot be searched'],
    [{ attributes: { pin: hashed() }, search: { sort: { field: 'pin' } } }, 'or sorted'],
  ])('is refused in %j', (definition, message) => {
    expect(() => createSchema(definition)).toThrow(message);
  });

  it('is no source of a cache', () => {
    const cache = { copy: { type: 'String', path: 'user.password' } };
    const load = () =>
      defineModels({
        User: { attributes: { password: hashed() } },
        Post: { attributes: { user: ref('User') }, cache },
      });
    expect(load).toThrow('never copied');
  });
});

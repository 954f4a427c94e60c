const { createTestModel } = require('modeldef');
const { commandsOf, useDatabase } = require('../support/database');
const { messageOf } = require('../support/validation');

useDatabase();

const Account = createTestModel({
  name: 'String',
  level: { type: 'Number', writeAccess: 'admin' },
  code: { type: 'String', select: false, writeAccess: 'admin' },
  login: {
    alias: 'String',
    verified: { type: 'Boolean', writeAccess: 'admin' },
    note: { type: 'String', select: false, writeAccess: 'none' },
    pin: { type: 'String', select: false, hash: true },
  },
});
const validation = Account.getUpdateValidation();
const login = { alias: 'a', verified: true, note: 'kept', pin: '1234' };

test('a guarded field that was not loaded cannot be unset', async () => {
  const { id } = await Account.create({ level: 3 });
  const document = await Account.findById(id).include('^name');
  expect(await messageOf(validation, { level: null }, { document })).toBe('Unknown field "level".');
  expect(await validation.validate({ level: 3 }, { document })).toEqual({ level: 3 });
});

test.each([
  ['by default', (query) => query],
  ['with a selection', (query) => query.include('^login.alias')],
])('replacing an object keeps the guarded values that were left out %s', async (_, narrow) => {
  const { id } = await Account.create({ login });
  const before = await Account.findById(id).select('+login.note +login.pin').lean();
  const document = await narrow(Account.findById(id));
  await document.assign(await validation.validate({ login: { alias: 'b' } }, { document })).save();
  const after = await Account.findById(id).select('+login.note +login.pin').lean();
  expect(after.login).toEqual({ ...before.login, alias: 'b' });
});

test('a document that has all that is compared costs no query', async () => {
  const User = createTestModel({ tags: ['String'], token: { type: 'String', select: false } });
  const document = await User.findById((await User.create({})).id);
  const update = () => User.getUpdateValidation().validate({ tags: ['a'] }, { document });
  expect(await commandsOf(update)).toEqual([]);
});

describe.each([
  ['the model', Account],
  ['Model.as', Account.as({})],
])('on %s, a value with `select: false`', (_, model) => {
  test('does not show after an update has carried it over', async () => {
    const document = await model.findById((await Account.create({ login })).id);
    const changes = await model.getUpdateValidation().validate({ login: {} }, { document });
    expect(document.assign(changes).toObject().login).toEqual({ verified: true });
  });

  test('cannot be guessed', async () => {
    const document = await model.findById((await Account.create({ code: '4711' })).id);
    const guess = messageOf(model.getUpdateValidation(), { code: '4711' }, { document });
    expect(await guess).toBe('Unknown field "code".');
  });
});

const mongoose = require('mongoose');
const { createTestModel, ImplementationError, loadModel, PermissionsError } = require('modeldef');
const { useDatabase } = require('../support/database');
const { asJson, errorOf, failuresOf, messageOf } = require('../support/validation');

useDatabase();

const newUser = () => ({ id: new mongoose.Types.ObjectId().toHexString() });
const [ann, bob] = [newUser(), newUser()];
const admin = { scopes: ['admin'] };
const guarded = (type, writeAccess = 'admin', readAccess = 'all') => ({
  type,
  writeAccess,
  readAccess,
});
const owner = { type: 'ObjectId', ref: 'User' };

describe('writing a field', () => {
  const Model = createTestModel({
    age: guarded('Number'),
    token: guarded('String', 'none'),
    pin: guarded('String', 'admin', 'admin'),
    since: guarded('Date'),
    owner: { ...owner, writeAccess: 'admin' },
    roles: guarded(['String']),
    data: guarded('Mixed'),
    plan: { ...guarded('Object'), attributes: { tier: 'String', seats: 'Number' } },
  });
  const [creating, updating] = [Model.getCreateValidation(), Model.getUpdateValidation()];
  const values = {
    age: 30,
    pin: '1',
    since: '2024-01-01',
    owner: ann.id,
    roles: ['a', 'b'],
    data: { a: [1] },
    plan: { tier: 'x', seats: 2 },
  };

  test('"none" makes an unknown key, unless requireWriteAccess is false', async () => {
    expect(await failuresOf(creating, { token: 'x' }, admin)).toEqual(['token: unknown']);
    expect(await updating.validate({ token: 'x' }, admin)).toEqual({});
    const trusting = Model.getCreateValidation({ requireWriteAccess: false });
    expect(await trusting.validate({ token: 'x', age: 1 })).toEqual({ token: 'x', age: 1 });
  });

  test('without the scope it reads as unknown, whatever the value', async () => {
    const error = await errorOf(creating, { age: 'x' });
    expect(error.details[0].details[0]).toBeInstanceOf(PermissionsError);
    expect([error.getFullMessage(), error.httpStatus]).toEqual(['Unknown field "age".', 400]);
    expect(await creating.validate({ age: 1 }, { scope: 'admin' })).toEqual({ age: 1 });
  });

  test('the stored value passes', async () => {
    const document = await Model.create(values);
    const before = asJson(document, admin);
    document.assign(await updating.validate(asJson(document), { document }));
    expect(asJson(document, admin)).toEqual(before);
  });

  test.each([
    { age: 31 },
    { age: null },
    { since: '2024-01-02' },
    { owner: bob.id },
    { owner: '' },
    { roles: ['b', 'a'] },
    { roles: ['a'] },
    { 'roles.2': 'c' },
    { data: { a: [1], b: 1 } },
    { 'data.a': [] },
    { plan: { tier: 'x' } },
    { 'plan.seats': 3 },
    { plan: null },
  ])('the change %j fails', async (input) => {
    const failures = await failuresOf(updating, input, { document: new Model(values) });
    expect(failures).toEqual([`${Object.keys(input)[0]}: permissions`]);
  });

  test('a value that the caller cannot read is no oracle', async () => {
    const document = new Model(values);
    for (const pin of ['1', '2'])
      expect(await messageOf(updating, { pin }, { document })).toBe('Unknown field "pin".');
  });
});

describe('string rules', () => {
  const document = (Model) => new Model({ _id: ann.id, owner: ann.id, user: ann.id });

  test.each([
    ['authenticated', {}, { authUser: bob }, {}],
    ['self', {}, { authUser: ann }, { authUser: bob }],
    ['owner', { owner }, { authUser: ann }, { authUser: bob, scopes: ['owner'] }],
    ['user', { user: owner }, { authUser: ann }, {}],
    ['owner', {}, { scopes: ['owner'] }, { authUser: ann }],
    [['self', 'admin'], {}, admin, { authUser: bob, scopes: ['self'] }],
  ])('%j beside %j', async (rule, others, allowed, refused) => {
    const Model = createTestModel({ ...others, note: guarded('String', rule) });
    const [validation, input] = [Model.getUpdateValidation(), { note: 'x' }];
    expect(await validation.validate(input, { ...allowed, document: document(Model) })).toEqual(
      input,
    );
    const failures = await failuresOf(validation, input, { ...refused, document: document(Model) });
    expect(failures).toEqual(['note: permissions']);
  });

  test('an absent owner is not an absent user', async () => {
    const Model = createTestModel({ owner, note: guarded('String', 'owner') });
    const failures = await failuresOf(
      Model.getUpdateValidation(),
      { note: 'x' },
      { document: new Model() },
    );
    expect(failures).toEqual(['note: permissions']);
  });

  test('createAccess and updateAccess override writeAccess', async () => {
    const Model = createTestModel({ code: { ...guarded('String', 'none'), createAccess: 'all' } });
    expect(await Model.getCreateValidation().validate({ code: 'x' })).toEqual({ code: 'x' });
    expect(await Model.getUpdateValidation().validate({ code: 'x' })).toEqual({});
  });
});

describe('replacing a parent', () => {
  const fields = {
    name: 'String',
    level: guarded('Number'),
    token: guarded('String', 'none', 'none'),
  };
  const Model = createTestModel({
    profile: fields,
    members: [fields],
    outer: { note: 'String', inner: fields },
  });
  const kept = { level: 1, token: 't' };

  async function update(values, makeInput, context) {
    const document = await Model.create(values);
    const input = makeInput(asJson(document));
    const cleaned = await Model.getUpdateValidation().validate(input, { ...context, document });
    await document.assign(cleaned).save();
    return Model.findById(document.id).lean();
  }

  test('keeps its guarded children, at any depth', async () => {
    const values = { profile: { name: 'a', ...kept }, outer: { inner: { name: 'a', ...kept } } };
    const row = await update(values, () => ({ profile: { name: 'b' }, outer: { note: 'x' } }));
    expect(row.profile).toEqual({ name: 'b', ...kept });
    expect(row.outer).toEqual({ note: 'x', inner: kept });
  });

  test('unsets those that the caller may write', async () => {
    const row = await update({ profile: kept }, () => ({ profile: {} }), admin);
    expect(row.profile).toEqual({ token: 't' });
  });

  test('matches array elements by id, each once', async () => {
    const members = [
      { level: 1, token: 'a' },
      { level: 2, token: 'b' },
    ];
    const row = await update({ members }, ({ members: [a, b] }) => ({
      members: [{ id: b.id }, { name: 'new' }, { id: a.id }, { id: a.id }],
    }));
    expect(row.members.map(({ level, token }) => [level, token])).toEqual([
      [2, 'b'],
      [undefined, undefined],
      [1, 'a'],
      [undefined, undefined],
    ]);
  });

  test('cannot move a guarded value to another element', async () => {
    const document = new Model({ members: [{ level: 9 }] });
    const failures = await failuresOf(
      Model.getUpdateValidation(),
      { members: [{ level: 9 }] },
      { document },
    );
    expect(failures).toEqual(['members.0.level: permissions']);
  });

  test('unsetting fails only while it holds a guarded value', async () => {
    const document = new Model({ outer: { inner: { token: 't' } }, profile: { name: 'a' } });
    const input = { outer: null, profile: null };
    expect(await failuresOf(Model.getUpdateValidation(), input, { document })).toEqual([
      'outer: permissions',
    ]);
  });
});

describe('searching', () => {
  const Model = createTestModel({
    open: 'String',
    secret: guarded('String', 'all', 'none'),
    own: guarded('String', 'all', 'self'),
    staff: { type: 'Object', readAccess: 'admin', attributes: { note: 'String' } },
  });

  test.each(['secret', 'own', 'staff.note'])(
    '%s is unknown, as a filter and as a sort',
    async (field) => {
      const [validation, context] = [Model.getSearchValidation(), { authUser: ann }];
      expect(await messageOf(validation, { [field]: 'x' }, context)).toBe(
        `Unknown field "${field}".`,
      );
      expect(await messageOf(validation, { sort: { field } }, context)).toBe(
        `Unknown sort field "${field}".`,
      );
      await Model.getSearchValidation({ requireReadAccess: false }).validate({
        [field]: 'x',
        sort: { field },
      });
    },
  );

  test('a scope opens its fields', async () => {
    const input = { 'staff.note': 'x' };
    expect(await Model.getSearchValidation().validate(input, admin)).toMatchObject(input);
  });
});

describe('access.update and access.delete', () => {
  const Shop = loadModel(
    {
      attributes: { name: 'String', owner },
      access: { update: ['owner', 'admin'], delete: 'self' },
    },
    'CornerShop',
  );
  const document = new Shop({ _id: bob.id, owner: ann.id });

  test('refuse with 403, and tell nothing else', async () => {
    const error = await errorOf(
      Shop.getUpdateValidation(),
      { name: 1 },
      { document, authUser: bob },
    );
    expect(error.getFullMessage()).toBe('You do not have permissions to update this document.');
    expect(error.httpStatus).toBe(403);
    expect(await messageOf(Shop.getDeleteValidation(), {}, { document, authUser: ann })).toBe(
      'You do not have permissions to delete this document.',
    );
  });

  test("the document under the model's name wins", async () => {
    const context = { document: new Shop(), cornerShop: document, authUser: ann };
    expect(await Shop.getUpdateValidation().validate({ name: 'a' }, context)).toEqual({
      name: 'a',
    });
  });

  test.each([undefined, null, 'text', { any: 1 }])(
    'a delete resolves to its input, %j',
    async (input) => {
      expect(await Shop.getDeleteValidation().validate(input, { document, authUser: bob })).toBe(
        input,
      );
    },
  );

  test('a rule that needs a missing document is a mistake of the application', async () => {
    const attempt = Shop.getDeleteValidation().validate({}, { authUser: ann });
    await expect(attempt).rejects.toThrow(ImplementationError);
    await expect(attempt).rejects.toThrow(
      'Access validation "self" requires passing { document, authUser } to the validator.',
    );
    await Shop.getUpdateValidation().validate({}, admin);
  });

  test.each([
    ['pick', (validation) => validation.pick('name')],
    ['append', (validation) => Shop.getIncludeValidation().append(validation)],
    ['export', (validation) => Shop.getIncludeValidation().append(validation.export())],
    ['a nested append', (shop) => Shop.getIncludeValidation().append({ changes: { shop } })],
  ])('survive %s', async (_name, edit) => {
    const failures = await failuresOf(edit(Shop.getUpdateValidation()), {}, { document });
    expect(failures).toEqual([': permissions']);
  });
});

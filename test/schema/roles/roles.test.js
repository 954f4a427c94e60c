const { configure, createSchema, hasAccess, outranks, setRoles } = require('modeldef');
const { useConnections } = require('../../support/database');
const { defineModels, errorOf, ref } = require('../../support/models');

const connect = useConnections();

const roles = {
  member: { grants: { Product: { read: 'any' } } },
  editor: { inherits: ['member'], grants: { Product: { update: 'any', delete: 'own' } } },
  admin: { inherits: ['editor'], grants: { '*': { '*': 'any' } } },
};
const me = { id: '1'.repeat(24) };

async function setUp(options) {
  const attributes = { owner: ref('Product'), note: { type: 'String', readAccess: 'member' } };
  const { Product, Tag } = defineModels(
    { Product: { attributes }, Tag: { attributes: {} } },
    { connection: await connect(), roles, ...options },
  );
  const [mine, other] = await Product.insertMany([{ owner: me.id, note: 'n' }, {}]);
  const actionsOf = (scope, doc, model = Product) =>
    ['read', 'create', 'update', 'delete']
      .filter((action) => model.as({ authUser: me, scope }).can(action, doc))
      .join(' ');
  return { Product, Tag, mine, other, actionsOf };
}

afterEach(() => setRoles({}));

it('grants what a role and those that it inherits are granted', async () => {
  const { Tag, mine, other, actionsOf } = await setUp({ denyByDefault: true });
  expect(actionsOf('member', mine)).toBe('read');
  expect(actionsOf('editor', mine)).toBe('read update delete');
  expect(actionsOf('editor', other)).toBe('read update');
  expect(actionsOf('admin', other)).toBe('read create update delete');
  expect([
    actionsOf('stranger', mine),
    actionsOf('constructor', mine),
    actionsOf('editor', undefined, Tag),
  ]).toEqual(['', '', '']);
});

it('leaves open what no rule and no explicit grant names', async () => {
  const { Tag, mine, actionsOf } = await setUp();
  expect([actionsOf('stranger', mine), actionsOf('stranger', undefined, Tag)]).toEqual([
    'create',
    'read create update delete',
  ]);
});

it('holds in field rules, validations and queries', async () => {
  const { Product, mine, other } = await setUp();
  const context = { authUser: me, scope: 'editor' };
  expect(mine.toObject(context).note).toBe('n');
  await expect(
    Product.getDeleteValidation().validate({}, { ...context, document: other }),
  ).rejects.toThrow('permissions to delete');
  expect((await Product.as(context).deleteMany({})).deletedCount).toBe(1);
});

it('can be replaced while running, and wrong roles change nothing', async () => {
  const { other, actionsOf } = await setUp({ denyByDefault: true });
  setRoles({ member: { grants: { Product: { delete: 'any' } } } });
  expect(() => setRoles({ member: { grants: { Product: { delete: 'all' } } } })).toThrow(
    'roles.member.grants.Product.delete',
  );
  expect([actionsOf('member', other), actionsOf('admin', other)]).toEqual(['delete', '']);
});

it('refuses a cycle, with its position', async () => {
  const cycle = { a: { inherits: ['b'] }, b: { inherits: ['a'] } };
  const error = await errorOf(() => defineModels({ Tag: { attributes: {} } }, { roles: cycle }));
  expect(error.details).toMatchObject([
    { path: 'roles.b.inherits', message: expect.stringContaining('a → b → a') },
  ]);
});

it('answers hasAccess and outranks', () => {
  setRoles({ ...roles, auditor: {} });
  expect([
    hasAccess('member', { scope: 'admin' }),
    hasAccess('admin', { scope: 'member' }),
  ]).toEqual([true, false]);
  const pairs = [
    ['admin', 'editor'],
    [['admin'], ['editor', 'member']],
    ['editor', 'editor'],
    ['editor', 'admin'],
    ['admin', 'auditor'],
    ['unknown', []],
  ];
  expect(pairs.map(([a, b]) => outranks(a, b))).toEqual([true, true, false, false, false, false]);
});

it('keeps the roles of setRoles over the configured ones', async () => {
  configure({ roles: { a: { inherits: ['b'] }, b: {} } });
  setRoles({ b: { inherits: ['a'] }, a: {} });
  createSchema({ attributes: {} });
  const definition = { attributes: {}, access: { read: 'a' } };
  const { Row } = defineModels({ Row: definition }, { connection: await connect() });
  configure({ roles: undefined });
  expect([outranks('b', 'a'), hasAccess('b', { scope: 'a' })]).toEqual([true, false]);
  expect(Row.as({ scope: 'b' }).can('read')).toBe(true);
  setRoles({});
});

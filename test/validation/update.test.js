const { createTestModel } = require('modeldef');
const { useDatabase } = require('../support/database');
const { asJson, failuresOf, messageOf } = require('../support/validation');

useDatabase();

const required = (type) => ({ type, required: true });

const Shop = createTestModel({
  name: required('String'),
  slug: { type: 'String', unique: true },
  note: 'String',
  rank: { type: 'Number', default: 1 },
  open: 'Boolean',
  owner: { type: 'ObjectId', ref: 'User' },
  tags: ['String'],
  data: 'Mixed',
  address: {
    type: 'Object',
    attributes: { city: required('String'), zip: 'String', lines: ['String'] },
  },
  items: [{ sku: required('String'), qty: 'Number' }],
});
const validation = Shop.getUpdateValidation();
const items = [{ sku: 'a', qty: 1 }];

async function update(document, input) {
  await document.assign(await validation.validate(input, { document })).save();
  return Shop.findById(document.id).lean();
}

test('every field is optional, and has no default', async () => {
  expect(await validation.validate({})).toStrictEqual({});
});

test('an array element, and an object that is replaced, need their required fields', async () => {
  const input = { address: { zip: '1' }, items: [{ qty: 1 }] };
  expect(await failuresOf(validation, input)).toEqual([
    'address.city: required',
    'items.0.sku: required',
  ]);
});

test('a client can send back what it got, and nothing changes', async () => {
  const document = await Shop.create({ name: 'a', slug: 'back', items, address: { city: 'Oslo' } });
  const before = await Shop.findById(document.id).lean();
  const after = await update(document, { ...asJson(document), foo: 1, include: 'owner' });
  expect(after).toEqual({ ...before, updatedAt: after.updatedAt, __v: after.__v });
});

test('with stripUnknown false, only ids and timestamps are dropped', async () => {
  const strict = Shop.getUpdateValidation({ stripUnknown: false });
  const input = { id: 'x', createdAt: 'x', items: [{ id: 'x', sku: 'a' }] };
  expect(await strict.validate(input)).toEqual({ items: [{ sku: 'a' }] });
  expect(await failuresOf(strict, { foo: 1 })).toEqual(['foo: unknown']);
});

test('null and the empty string are kept, and unset', async () => {
  const owner = '5f1a2b3c4d5e6f7a8b9c0d1e';
  const document = await Shop.create({
    name: 'a',
    note: 'x',
    owner,
    data: 1,
    address: { city: 'Oslo' },
  });
  const input = { note: '', owner: '', data: null, address: null };
  expect(await validation.validate(input)).toEqual(input);
  const row = await update(document, input);
  expect(Object.keys(input).filter((key) => key in row)).toEqual([]);
});

test.each([
  { name: null },
  { name: ' ' },
  { open: null },
  { tags: null },
  { tags: [null] },
  { rank: '' },
])('%j is refused', async (input) => {
  expect(await failuresOf(validation, input)).toHaveLength(1);
});

describe('dotted keys', () => {
  test('are checked and left flat', async () => {
    const input = { 'address.zip': ' 1 ', 'items.0.qty': 2, 'data.a.b': 1, 'address.foo': 1 };
    expect(await validation.validate(input)).toEqual({
      'address.zip': '1',
      'items.0.qty': 2,
      'data.a.b': 1,
    });
    expect(await messageOf(validation, { 'items.0.qty': 'x' })).toBe(
      '"items.0.qty" must be a number.',
    );
    expect(await failuresOf(validation, { 'address.city': '' })).toEqual([
      'address.city: required',
    ]);
  });

  test('that create an object must bring its required fields', async () => {
    const document = await Shop.create({ name: 'a' });
    const failures = await failuresOf(
      validation,
      { 'address.zip': '1', 'items.0.qty': 1 },
      { document },
    );
    expect(failures).toEqual(['address.city: required', 'items.0.sku: required']);
    const row = await update(document, { 'address.zip': '1', 'address.city': 'Oslo' });
    expect(row.address).toMatchObject({ zip: '1', city: 'Oslo' });
  });

  test('that unset create nothing', async () => {
    const row = await update(await Shop.create({ name: 'a' }), { 'address.zip': '' });
    expect(row.address).toBeUndefined();
  });

  test('replace an array inside a subdocument, and write nothing else', async () => {
    const document = await Shop.create({ name: 'a', address: { city: 'Oslo' } });
    const { address } = await update(document, { 'address.lines': ['x'] });
    expect(address).toEqual({ _id: document.address._id, city: 'Oslo', lines: ['x'] });
  });

  test('cannot leave holes in an array, or patch what is replaced', async () => {
    const document = await Shop.create({ name: 'a', tags: ['x'], data: 1 });
    const input = { 'tags.5': 'y', 'data.a': 1, items, 'items.0.qty': 2 };
    expect(await failuresOf(validation, input, { document })).toEqual([
      'tags.5: path',
      'data.a: path',
      'items.0.qty: conflict',
    ]);
  });
});

test("uniqueness leaves out the input's id, or the context's document", async () => {
  const [own, other] = await Shop.create([{ name: 'a', slug: 'own' }, { name: 'b' }]);
  await validation.validate({ id: own.id, slug: 'own' });
  await validation.validate({ slug: 'own' }, { document: own });
  expect(await failuresOf(validation, { slug: 'own' })).toEqual(['slug: unique']);
  const posing = { id: own.id, slug: 'own' };
  expect(await failuresOf(validation, posing, { document: other })).toEqual(['slug: unique']);
});

test('a path inside an object that is replaced fails, as dropping it would erase the field', async () => {
  const input = { address: { city: 'Lyon', 'lines.0': 'Quai 1', 'unknown.key': 1 } };
  expect(await failuresOf(validation, input)).toEqual(['address.lines.0: path']);
});

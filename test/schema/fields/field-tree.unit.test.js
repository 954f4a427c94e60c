// Every feature reads one tree of fields, so each must find a field wherever it lies.
const { offlineModel, saveErrorsOf } = require('../../support/definitions');
const { asJson, failuresOf } = require('../../support/validation');

/** Each takes a field and gives the attribute that holds it, then a value and the path in it. */
const CONTAINERS = [
  ['a nested object', (qty) => ({ qty }), (qty) => ({ qty }), 'box.qty'],
  [
    'a subdocument',
    (qty) => ({ type: 'Object', attributes: { qty } }),
    (qty) => ({ qty }),
    'box.qty',
  ],
  ['an array of objects', (qty) => [{ qty }], (qty) => [{ qty }], 'box.0.qty'],
  [
    'a Map of objects',
    (qty) => ({ type: 'Map', of: { qty } }),
    (qty) => ({ k: { qty } }),
    'box.k.qty',
  ],
  [
    'arrays in arrays',
    (qty) => [{ rows: [{ qty }] }],
    (qty) => [{ rows: [{ qty }] }],
    'box.0.rows.0.qty',
  ],
];

describe.each(CONTAINERS)('a field in %s', (_name, holding, valueWith, path) => {
  const modelWith = (options) =>
    offlineModel({ attributes: { box: holding({ type: 'Number', ...options }) } });

  it('has its bounds in a request and on save', async () => {
    const Item = modelWith({ max: 5 });
    const [fits, tooLarge] = [{ box: valueWith(5) }, { box: valueWith(6) }];
    expect(await Item.getCreateValidation().validate(fits)).toEqual(fits);
    expect(await saveErrorsOf(new Item(fits))).toEqual({});
    expect(await failuresOf(Item.getCreateValidation(), tooLarge)).toEqual([`${path}: max`]);
    expect(Object.keys(await saveErrorsOf(new Item(tooLarge)))).toContain(path);
  });

  it('is shown only to those who may read it', () => {
    const Item = modelWith({ readAccess: 'admin' });
    const item = new Item({ box: valueWith(5) });
    expect(asJson(item, { scopes: ['admin'] })).toHaveProperty(path, 5);
    expect(asJson(item, { scopes: ['guest'] })).not.toHaveProperty(path);
  });

  it('is taken only from those who may write it', async () => {
    const validation = modelWith({ writeAccess: 'admin' }).getCreateValidation();
    const input = { box: valueWith(5) };
    expect(await validation.validate(input, { scopes: ['admin'] })).toEqual(input);
    await expect(validation.validate(input, { scopes: ['guest'] })).rejects.toMatchObject({
      issues: [{ message: expect.stringContaining('Unknown field') }],
    });
  });
});

it('knows a field that code adds as it knows those of the definition', async () => {
  const extend = { Item: (schema) => schema.add({ rank: { type: Number, max: 5 } }) };
  const Item = offlineModel({ attributes: {} }, { extend });
  expect(await failuresOf(Item.getCreateValidation(), { rank: 6 })).toEqual(['rank: max']);
  expect(asJson(new Item({ rank: 2 }))).toMatchObject({ rank: 2 });
});

it("lifts a scope's fields into the parent, bound by its rule and by their own", () => {
  const attributes = { cost: 'Number', margin: { type: 'Number', readAccess: 'finance' } };
  const Item = offlineModel({
    attributes: { $staff: { type: 'Scope', readAccess: 'staff', attributes } },
  });
  const item = new Item({ cost: 1, margin: 2 });
  const seenBy = (...scopes) =>
    Object.keys(attributes).filter((key) => key in asJson(item, { scopes }));
  expect(seenBy('finance')).toEqual([]);
  expect(seenBy('staff')).toEqual(['cost']);
  expect(seenBy('staff', 'finance')).toEqual(['cost', 'margin']);
});

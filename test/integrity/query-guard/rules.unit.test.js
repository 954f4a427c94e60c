const { createSchema } = require('modeldef');
const mongoose = require('mongoose');

const attributes = {
  name: 'String',
  code: 'String',
  email: { type: 'String', unique: true },
  phone: { type: 'String', unique: true },
  price: 'Number',
  rank: 'Number',
  stock: 'Number',
  onSale: 'Boolean',
  shop: { type: 'ObjectId', ref: 'Shop' },
  tags: ['String'],
  items: [{ sku: 'String' }],
  extra: 'Object',
};

/** A model on a connection that is never opened. */
function modelOf(definition) {
  const schema = createSchema({ attributes, ...definition });
  return new mongoose.Mongoose().model('Product', schema);
}
const on = (...indexes) => ({ indexes: indexes.map((it) => (it.fields ? it : { fields: it })) });
const findingOf = (definition, rule, [filter, options]) =>
  modelOf(definition)
    .checkQuery(filter, options)
    .findings.find((it) => it.rule === rule);

const collation = { locale: 'en', strength: 2 };
const sharded = { shardKey: { code: 1 } };
const name = 'x';

// Rule, severity, definition, a query that has it, and a near one that does not.
// prettier-ignore
const CASES = [
  ['unknown-field', 'critical', {}, [{ nme: 1 }], [{ 'extra.any.depth': 1 }]],
  ['unknown-field', 'critical', {}, [{ $or: [{ name }, { items: { $elemMatch: { sk: 1 } } }] }], [{ 'items.0.sku': 'x' }]],
  ['unknown-field', 'critical', {}, [{}, { sort: '-prize' }], [{}, { sort: '-price' }]],
  ['collection-scan', 'critical', on({ code: 1 }), [{ name }], [{ code: 'x' }]],
  ['collection-scan', 'critical', {}, [{ price: { $gt: 1 } }, { sort: { name: 1 } }], [{}, { sort: { _id: 1 } }]],
  ['collection-scan', 'critical', on({ name: 1 }), [{ name }, { collation }], [{ name }]],
  ['collection-scan', 'critical', {}, [{ tags: 'x', 'items.sku': 'x' }], [{ shop: 'any' }]],
  ['prefix-missed', 'high', on({ name: 1, price: 1 }), [{ price: 1 }], [{ name }]],
  ['partial-filter-unmet', 'high', on({ fields: { name: 1 }, where: { price: { $gt: 5 } } }), [{ name, price: 5 }], [{ name, price: 6 }]],
  ['partial-filter-unmet', 'high', on({ fields: { name: 1 }, sparse: true }), [{ name: null }], [{ name }]],
  ['partial-filter-unmet', 'high', on({ fields: { name: 1 }, collation }), [{ name }], [{ name }, { collation }]],
  ['partial-filter-unmet', 'high', {}, [{ $or: [{ email: 'x' }, { phone: 'x' }] }], [{ $or: [{ email: 'x', deleted: false }, { phone: 'x', deleted: false }] }]],
  ['memory-sort', 'high', on({ name: 1 }, { code: 1, price: 1 }), [{ name }, { sort: { price: 1 } }], [{ code: 'x' }, { sort: { price: -1 } }]],
  ['memory-sort', 'high', {}, [{}, { sort: { price: 1 } }], [{ email: 'x' }, { sort: { price: 1 } }]],
  ['memory-sort', 'high', on({ price: 1 }), [{ price: { $gt: 1 } }, { sort: { name: 1 } }], [{ price: { $gt: 1 } }, { sort: { price: 1 } }]],
  ['memory-sort', 'high', on({ name: 1 }, { code: 1 }), [{ $or: [{ name }, { code: 'x' }] }, { sort: { price: 1 } }], [{ shop: { $in: ['a', 'b'] } }, { sort: { _id: 1 } }]],
  ['unanchored-regex', 'high', on({ name: 1 }), [{ name: /x/ }], [{ name: /^x/ }]],
  ['unanchored-regex', 'high', on({ name: 1 }), [{ name: { $regex: '^x', $options: 'i' } }], [{ name: { $regex: '^x' } }]],
  ['missing-shard-key', 'high', sharded, [{ $or: [{ code: 'x' }, { name }] }], [{ code: { $in: ['x', 'y'] } }]],
  ['sharded-skip', 'high', sharded, [{}, { skip: 50 }], [{}, { skip: 0 }]],
  ['sharded-count', 'high', sharded, [{}, { operation: 'countDocuments' }], [{ code: 'x' }, { operation: 'countDocuments' }]],
  ['or-branch-unindexed', 'medium', on({ name: 1 }), [{ $or: [{ name }, { price: 1 }, { rank: 1 }] }], [{ $or: [{ name }, { shop: 'x' }] }]],
  ['range-before-equality', 'medium', on({ price: 1, name: 1 }), [{ price: { $gt: 1 }, name }], [{ price: 1, name: { $gt: 'x' } }]],
  ['negation', 'medium', on({ name: 1 }), [{ name: { $nin: ['x'] } }], [{ name: { $in: ['x'] }, deleted: { $ne: true } }]],
  ['low-selectivity', 'medium', on({ onSale: 1 }, { name: 1 }), [{ onSale: true, price: 1 }], [{ onSale: true, name }]],
  ['sort-direction', 'medium', on({ name: 1, price: -1 }), [{}, { sort: 'name price' }], [{}, { sort: '-name price' }]],
  ['large-skip', 'medium', {}, [{}, { skip: 1000 }], [{}, { skip: 999 }]],
  ['low-coverage', 'medium', on({ name: 1 }), [{ name, code: 'x', price: 1, rank: 1, stock: 1 }], [{ name, code: 'x', price: 1, rank: 1 }]],
  ['could-be-covered', 'low', on({ name: 1, deleted: 1 }), [{ name }, { projection: 'name' }], [{ name }, { projection: 'name -_id' }]],
  ['missing-projection', 'low', { attributes: { file: 'Buffer' } }, [{}], [{}, { projection: { file: 0 } }]],
  ['many-candidates', 'low', on({ name: 1 }, { code: 1 }, { price: 1 }), [{ name, code: 'x', price: 1 }], [{ name, code: 'x', price: 1 }, { hint: 'name_1' }]],
];

/** The rules that a changed query clears, as their near cases show. */
const MENDED_IN_THE_QUERY =
  /unknown|partial|regex|shard|negation|skip|covered|projection|candidates/;

describe.each(CASES)('%s (%s), case %#', (rule, severity, definition, query, near) => {
  it('is found, and not in the near case', () => {
    expect(findingOf(definition, rule, query)).toMatchObject({
      severity,
      suggestion: expect.stringMatching(/\w/),
    });
    expect(findingOf(definition, rule, near)).toBeUndefined();
  });

  if (MENDED_IN_THE_QUERY.test(rule)) return;
  it('is cleared by pasting its suggestion', () => {
    const { suggestion } = findingOf(definition, rule, query);
    const pasted = JSON.parse(`[${suggestion.slice(suggestion.indexOf('{"fields"'))}]`);
    const extended = /xtend the index "(.+?)"/.exec(suggestion)?.[1];
    const kept = (definition.indexes ?? []).filter(
      ({ fields }) => Object.entries(fields).flat().join('_') !== extended,
    );
    expect(
      findingOf({ ...definition, indexes: [...kept, ...pasted] }, rule, query),
    ).toBeUndefined();
  });
});

describe('a suggestion', () => {
  const query = [{ price: { $lt: 5 }, name, code: 'x' }, { sort: { rank: -1 } }];

  it('orders an index by equality, sort and range', () => {
    expect(findingOf({}, 'collection-scan', query).suggestion).toBe(
      'Add to "indexes": {"fields":{"name":1,"code":1,"rank":-1,"price":1}}',
    );
  });

  it('extends an index before it adds one', () => {
    expect(findingOf(on({ code: 1 }), 'memory-sort', query).suggestion).toBe(
      'Extend the index "code_1" to: {"fields":{"code":1,"name":1,"rank":-1,"price":1}}',
    );
  });

  it('changes the query before any index', () => {
    const definition = on({ fields: { name: 1 }, where: { stock: { $gt: 0 } } });
    expect(findingOf(definition, 'collection-scan', [{ name }]).suggestion).toMatch(
      /^Add \{"stock":\{"\$gt":0\}\} to the filter\. Or add/,
    );
    expect(findingOf({}, 'collection-scan', [{ emai: 'x' }]).suggestion).toBe(
      'Did you mean "email"?',
    );
  });
});

describe('the report', () => {
  const Product = modelOf(on({ name: 1, price: 1 }));

  it('names the index, and the share of fields that it bounds', () => {
    const filter = Object.freeze({ name, rank: 1 });
    expect(Product.checkQuery(filter, { sort: [['price', 'desc']] })).toEqual({
      scan: 'index',
      sort: 'index',
      index: 'name_1_price_1',
      coverage: 0.5,
      severity: 'none',
      findings: [],
    });
  });

  it('adds the live scope as a query would', () => {
    expect(Product.checkQuery()).toMatchObject({ scan: 'index', severity: 'none' });
    expect(Product.checkQuery({ email: 'x', include: 'shop' }).index).toBe('email_unique_live');
    expect(Product.checkQuery({ email: 'x', deleted: true }).scan).toBe('collection');
    expect(Product.checkQuery({ email: 'x' }, { withDeleted: true }).scan).toBe('collection');
  });

  it('follows a hint', () => {
    expect(Product.checkQuery({ name }, { hint: { _id: 1 } })).toMatchObject({
      scan: 'collection',
      coverage: 0,
    });
    expect(Product.checkQuery({ name }, { hint: { $natural: 1 } }).scan).toBe('collection');
  });

  it('refuses a filter that is no object', () => {
    expect(() => Product.checkQuery('name')).toThrow('takes a filter object');
  });
});

test('a filter that can match no row sorts nothing in memory', () => {
  expect(modelOf({}).checkQuery({ shop: { $in: [] } }, { sort: { _id: 1 } }).findings).toEqual([]);
});

const fc = require('fast-check');
const mongoose = require('mongoose');
const { useDatabase } = require('../../support/database');
const { defineModel, ref } = require('../../support/models');

useDatabase();

const { Binary, Decimal128, Double, Long, ObjectId, UUID } = mongoose.mongo;
const CASELESS = { locale: 'en', strength: 1, alternate: 'shifted', numericOrdering: true };
const RANGES = ['$gt', '$gte', '$lt', '$lte'];
const BIG = ['1234567890123456789', '1234567890123456790', '9007199254740993', '1'];
const TEXTS = ['a', 'A', 'á', 'a\n', 'a.', 'a\0', 'a\u2028', 'b', '', '1', '01', '😀', '\uffff'];
const PATTERNS = ['^a$', 'a.', '^.$', '^$', '\\s', '[^\\s\\w]', '\\Aa\\z', 'a\\b|\\d{2}', '\\-?B'];

const pick = (...values) => fc.constantFrom(...values);
const few = (value) => fc.array(value, { maxLength: 2 });
const some = (fields) => fc.record(fields, { requiredKeys: [], noNullPrototype: true });
const orNull = (value) => fc.oneof({ arbitrary: value, weight: 5 }, fc.constant(null));

/** For each type, values as a definition writes them, and how they are stored. */
const SCALARS = {
  String: [TEXTS, String],
  Number: [[0, 1, 1.5, -1, 2 ** 53], Number],
  Int32: [[0, 1, -1], Number],
  Double: [[0.1, 1, -1], (value) => new Double(value)],
  BigInt: [BIG, BigInt],
  Decimal128: [[...BIG, '1.0', '0.1', '0.10000000000000000001', '-1E+400'], Decimal128.fromString],
  Boolean: [[true, false], Boolean],
  Date: [['1960-01-01', '2021-01-01'], (day) => new Date(day)],
  ObjectId: [['1', 'a'].map((digit) => digit.repeat(24)), (hex) => new ObjectId(hex)],
  UUID: [['1', 'a'].map((x) => `${x.repeat(8)}-1111-4111-8111-111111111111`), (id) => new UUID(id)],
  Buffer: [['b', 'aa', 'ab'], (text) => new Binary(Buffer.from(text))],
};
const written = (type) => pick(...SCALARS[type][0]);
const stored = (type) => written(type).map((value) => SCALARS[type][1](value));
const TYPES = Object.keys(SCALARS);

const anyScalar = fc.oneof(
  ...TYPES.map(stored),
  pick(null, NaN, Infinity, 1, 'a', 'A', Long.fromString(BIG[0]), Decimal128.fromString('NaN')),
);
const anyValue = (depth) =>
  depth === 0
    ? anyScalar
    : fc.oneof(anyScalar, few(anyValue(depth - 1)), some({ k: anyValue(depth - 1) }));

const attributes = {
  ...Object.fromEntries(TYPES.map((type) => [`a${type}`, type])),
  aObjectId: ref('Other'),
  tags: ['String'],
  longs: ['BigInt'],
  grid: [['String']],
  items: [{ name: 'String', sizes: ['Number'] }],
  mixed: 'Mixed',
};
const row = some({
  ...Object.fromEntries(TYPES.map((type) => [`a${type}`, orNull(stored(type))])),
  tags: few(orNull(stored('String'))),
  longs: few(stored('BigInt')),
  grid: few(few(pick('a', 'A', 'b'))),
  items: few(some({ name: orNull(stored('String')), sizes: few(stored('Number')) })),
  mixed: anyValue(3),
});

/** `ranges` are left out for strings under a collation, where loading warns of them. */
function whereOf(hasCollation) {
  function operators(value, { isText, extra = [] } = {}) {
    const one = (names, operand) => names.map((name) => operand.map((it) => ({ [name]: it })));
    const single = fc.oneof(
      ...one(['$eq', '$ne', ...(isText && hasCollation ? [] : RANGES)], orNull(value)),
      ...one(['$in', '$nin', '$all'], few(orNull(value))),
      ...one(['$exists'], fc.boolean()),
      ...extra,
    );
    const plain = fc.oneof(
      single,
      single,
      fc.tuple(single, single).map(([a, b]) => ({ ...a, ...b })),
    );
    return fc.oneof(
      plain,
      plain,
      plain.map(($not) => ({ $not })),
    );
  }
  const condition = (value, options) =>
    fc.oneof(orNull(value), { arbitrary: operators(value, options), weight: 5 });
  const pattern = fc.record(
    { $regex: pick(...PATTERNS), $options: pick('', 'i', 'm', 's') },
    { noNullPrototype: true },
  );
  const size = fc.nat(2).map(($size) => ({ $size }));
  const text = { isText: true, extra: [pattern] };
  const list = { isText: true, extra: [pattern, size] };
  const letter = pick('a', 'A', 'b');
  const elements = (inner) => inner.map(($elemMatch) => ({ $elemMatch }));
  const loose = fc.oneof(
    pick('a', 'A', 1, 0.1, true),
    pick(0, 1, 2, 3).map((i) => ({ $context: `any.${i}` })),
  );
  const conditions = [
    ...TYPES.map((type) => [`a${type}`, condition(written(type), type === 'String' ? text : {})]),
    ['aString', condition(written('String'), text)],
    ['tags', condition(written('String'), list)],
    ['tags', condition(few(letter), { isText: true })],
    ['tags', elements(operators(written('String'), text))],
    ['tags.1', condition(written('String'), text)],
    ['longs', condition(written('BigInt'), { extra: [size] })],
    ['grid', condition(fc.oneof(letter, few(letter)), { isText: true, extra: [size] })],
    ['grid', elements(elements(operators(letter, { isText: true })))],
    ...['grid.0', 'grid.0.1'].map((path) => [path, condition(letter, { isText: true })]),
    ...['items.name', 'items.0.name'].map((path) => [path, condition(written('String'), text)]),
    ['items.sizes', condition(written('Number'), { extra: [size] })],
    [
      'items',
      elements(
        some({ name: condition(written('String'), text), sizes: condition(written('Number')) }),
      ),
    ],
    ...['', '', '.k', '.k.k', '.0', '.0.k', '.k.1', '.0.0'].map((path) => [
      `mixed${path}`,
      condition(loose, list),
    ]),
  ];
  const leaf = fc.oneof(...conditions.map(([path, value]) => value.map((it) => ({ [path]: it }))));
  const logical = fc
    .tuple(pick('$and', '$or', '$nor'), fc.array(leaf, { minLength: 1, maxLength: 2 }))
    .map(([name, parts]) => ({ [name]: parts }));
  return fc.oneof({ arbitrary: leaf, weight: 4 }, logical);
}

it.each([
  ['no collation', undefined],
  ["a collection's collation", CASELESS],
])('gives every rule one answer in memory and on the server, with %s', async (_, collation) => {
  const name = collation ? 'collated' : 'plain';
  const collection = await mongoose.connection.db.createCollection(name, { collation });
  const rows = fc.sample(row, { numRuns: 80, seed: 3, unbiased: true });
  await collection.insertMany(rows.map((values) => ({ ...values, deleted: false })));

  const numRuns = Number(process.env.RUNS ?? 300);
  const wheres = fc.sample(whereOf(!!collation), { numRuns, seed: 5, unbiased: true });
  const contexts = fc.sample(fc.array(anyScalar, { minLength: 4 }), { numRuns, seed: 7 });
  const differences = [];
  let Row, docs, leanRows;
  for (const [i, where] of wheres.entries()) {
    if (i % 50 === 0) {
      // A model holds fifty of them, each for a scope of its own.
      const read = wheres.slice(i, i + 50).map((it, n) => ({ scope: `s${i + n}`, where: it }));
      Row = defineModel({ collection: name, attributes, access: { read } });
      expect(Row.warnings).toEqual([]);
      [docs, leanRows] = [await Row.find(), await Row.find().lean()];
    }
    const scoped = Row.as({ scope: `s${i}`, any: contexts[i] });
    const onServer = await scoped.distinct('_id', {}, { guard: false }).catch(String);
    const byFilter = await collection.distinct('_id', scoped.filter('read')).catch(String);
    const failure = [onServer, byFilter].find((result) => typeof result === 'string');
    const holds = (ids, { _id }) => ids.some((id) => id.equals(_id));
    const answersFor = (lean, n) => [
      holds(onServer, lean),
      holds(byFilter, lean),
      scoped.can('read', lean),
      scoped.can('read', docs[n]),
    ];
    const n = failure
      ? 0
      : leanRows.findIndex((lean, at) => new Set(answersFor(lean, at)).size > 1);
    if (n < 0) continue;
    const value = leanRows[n][Object.keys(where)[0].split('.')[0]];
    differences.push(
      mongoose.mongo.BSON.EJSON.stringify([where, value, failure ?? answersFor(leanRows[n], n)]),
    );
  }
  expect(differences).toEqual([]);
});

it('reads a pattern as the server reads it', async () => {
  const texts = [...TEXTS, 'a\r', 'a\r\n', 'b\na', '\na', 'a\u00a0', '\v', '-b', 'É'];
  const rules = PATTERNS.flatMap(($regex) =>
    ['', 'i', 'm', 's'].map(($options) => ({ $regex, $options })),
  );
  const read = rules.map((text, i) => ({ scope: `s${i}`, where: { text } }));
  const Row = defineModel({ attributes: { text: 'String' }, access: { read } });
  const docs = await Row.insertMany(texts.map((text) => ({ text })));
  for (const [i, text] of rules.entries()) {
    const allowed = docs.filter((doc) => Row.as({ scope: `s${i}` }).can('read', doc));
    const found = await Row.collection.find({ text }).toArray();
    expect([text, allowed.map((doc) => doc.text)]).toEqual([text, found.map((it) => it.text)]);
  }
});

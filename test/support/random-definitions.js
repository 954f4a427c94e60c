// Random definitions, each with requests that are mostly right and sometimes just wrong.
const fc = require('fast-check');

const ID = '5f1a2b3c4d5e6f7a8b9c0d1e';
const UUID = '9b1deb4d-3b7d-4bad-9bdd-2b0d7b3dcb6d';
const NAMES = ['a', 'b', 'c', 'name'];

/** Keys that Mongoose, BSON or JavaScript give a meaning to. */
const ODD_KEYS = ['$gt', '__proto__', '_bsontype', 'constructor', 'toString', 'a.b', '', 'id'];

const odd = fc.oneof(
  fc.constantFrom(null, '', ' ', 0, -1, 1.5, true, 'text', [], [null], [''], {}, { a: '' }),
  fc.constantFrom(...ODD_KEYS).map((key) => ({ [key]: 'ObjectId' })),
);

const often = (usual, rare, weight) =>
  fc.oneof({ arbitrary: usual, weight }, { arbitrary: rare, weight: 1 });

const keysFrom = (names, value) =>
  fc.array(fc.tuple(fc.constantFrom(...names), value), { maxLength: 3 }).map(Object.fromEntries);

/** A kind of field: its options, a value that fits them, and others that may or may not. */
const SCALARS = [
  [{ type: 'String' }, 'Ann', ' padded ', '', '  '],
  [{ type: 'String', trim: false }, 'Ann', ' ', ''],
  [{ type: 'String', minLength: 2, maxLength: 4 }, 'abc', 'abcd', ' a ', ' abcd ', 'abcde', ''],
  [{ type: 'String', enum: ['on', 'off'] }, 'on', 'off', ' on', 'ON', ''],
  [{ type: 'String', enum: ['on'], lowercase: true }, 'on', 'ON', 'no'],
  [{ type: 'String', match: '/^[a-z]+$/' }, 'abc', 'abc ', 'ABC', ''],
  [{ type: 'String', validate: 'email' }, 'a@example.com', 'A@Example.com', 'a@', ''],
  [{ type: 'Number' }, 1, 0, -2.5],
  [{ type: 'Number', min: 1, max: 5 }, 1, 5, 2.5, 0, 6],
  [{ type: 'Number', enum: [0, 1] }, 0, 1, 2],
  [{ type: 'Int32' }, 7, 2 ** 31 - 1, 2 ** 31],
  [{ type: 'Double' }, 1.5, 0],
  [{ type: 'Boolean' }, true, false],
  [{ type: 'Date' }, '2024-02-29T10:00:00Z', '2024-02-29', '2024-02-29T10:00', '2023-02-29'],
  [{ type: 'ObjectId', ref: 'Target' }, ID, { id: ID, name: 'x' }, '', { _id: ID }],
  [{ type: 'Decimal128' }, '1.50', 2, '-1e3', 'NaN'],
  [{ type: 'BigInt' }, '12', 12, '-900719925474099312'],
  [{ type: 'Buffer' }, 'aGk=', '', 'aGk'],
  [{ type: 'UUID' }, UUID, UUID.toUpperCase(), UUID.slice(1)],
  [{ type: 'Mixed' }, { a: 1 }, { a: [1, { b: null }] }, 'text', 0, [1], {}],
  [{ type: 'Object' }, { a: 1 }, { a: { b: '' } }, {}],
];

/** Mongoose casts a default as it stands, so that bytes cannot have one from JSON. */
const takesDefault = ({ type }) => !['Buffer', 'Mixed', 'Object'].includes(type);

const scalar = fc
  .tuple(fc.constantFrom(...SCALARS), fc.constantFrom('', '', 'required', 'default', 'both'))
  .map(([[options, fitting, ...others], presence]) => ({
    attribute: {
      ...options,
      ...(['required', 'both'].includes(presence) && { required: true }),
      ...(['default', 'both'].includes(presence) && takesDefault(options) && { default: fitting }),
    },
    value: often(fc.constant(fitting), fc.constantFrom(...others), 2),
    paths: options.type === 'Mixed' ? [['a', odd]] : [],
  }));

const valueOf = ({ value }) => often(value, odd, 12);

/** The dotted keys into a field, each with its values. */
const pathsOf = (key, field) => [
  [key, valueOf(field)],
  ...field.paths.map(([path, value]) => [`${key}.${path}`, value]),
];

function objectOf(fields) {
  const entries = Object.entries(fields);
  const mapped = (pick) => Object.fromEntries(entries.map(([key, field]) => [key, pick(field)]));
  const values = mapped(valueOf);
  return {
    attribute: mapped(({ attribute }) => attribute),
    value: often(fc.record(values), fc.record(values, { requiredKeys: [] }), 1),
    paths: entries.flatMap(([key, field]) => pathsOf(key, field)),
  };
}

const LENGTHS = [{}, {}, { minLength: 1 }, { maxLength: 2 }, { required: true }];

const { object } = fc.letrec((tie) => ({
  field: fc.oneof(
    { maxDepth: 2 },
    { arbitrary: scalar, weight: 4 },
    ...['object', 'subdocument', 'array', 'tuple', 'map'].map((name) => tie(name)),
  ),
  object: fc
    .dictionary(fc.constantFrom(...NAMES), tie('field'), { minKeys: 1, maxKeys: 3 })
    .map(objectOf),
  subdocument: fc.tuple(tie('object'), fc.boolean()).map(([inner, required]) => ({
    ...inner,
    attribute: { type: 'Object', attributes: inner.attribute, required },
  })),
  array: fc
    .tuple(fc.oneof(scalar, tie('object')), fc.constantFrom(...LENGTHS))
    .map(([element, options]) => ({
      attribute: { type: [element.attribute], ...options },
      value: fc.array(valueOf(element), { maxLength: 3 }),
      paths: ['0', '1', '3'].flatMap((index) => pathsOf(index, element)),
    })),
  tuple: fc.tuple(scalar, scalar).map((items) => ({
    attribute: items.map(({ attribute }) => attribute),
    value: often(fc.tuple(...items.map(valueOf)), fc.constant([]), 5),
    paths: items.flatMap((item, index) => pathsOf(String(index), item)),
  })),
  map: fc.oneof(scalar, tie('object')).map((element) => ({
    attribute: { type: 'Map', of: element.attribute },
    value: keysFrom(['k', 'k', 'm', 'm', ...ODD_KEYS.slice(0, 4)], valueOf(element)),
    paths: pathsOf('k', element),
  })),
}));

/** Through text, as a request would come. */
const sent = (input) => JSON.parse(JSON.stringify(input));

/** `{ attributes, creates, updates }`: a definition, and `count` inputs of each kind for it. */
function definitionWithInputs(count) {
  return fc.tuple(object, fc.nat()).map(([{ attribute, value, paths }, seed]) => {
    const entry = fc.oneof(...paths.map(([path, item]) => fc.tuple(fc.constant(path), item)));
    const update = fc.array(entry, { minLength: 1, maxLength: 2 }).map(Object.fromEntries);
    const sample = (arbitrary) => sent(fc.sample(arbitrary, { numRuns: count, seed }));
    return { attributes: sent(attribute), creates: sample(value), updates: sample(update) };
  });
}

module.exports = { definitionWithInputs };

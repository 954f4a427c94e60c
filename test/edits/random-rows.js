// Random definitions, each with rows as other code might have stored them.
const fc = require('fast-check');
const { Types, mongo } = require('mongoose');

const idOf = (number) => new Types.ObjectId(number.toString(16).padStart(24, '0'));
const [SEEN, ALSO_SEEN, DELETED, HIDDEN, MISSING] = [1, 2, 3, 4, 5].map(idOf);
const TARGETS = [
  { _id: SEEN, open: true, deleted: false },
  { _id: ALSO_SEEN, open: true, deleted: false },
  { _id: DELETED, open: true, deleted: true },
  { _id: HIDDEN, open: false, deleted: false },
];

/** The values that a test may change. */
const EDITABLE = 'edit me';
const TEXTS = [EDITABLE, EDITABLE, EDITABLE, ' padded ', '', '  '];
const LINK = [{ type: 'ObjectId', ref: 'Target' }, SEEN, ALSO_SEEN, DELETED, HIDDEN, MISSING];
const LOOSE = [
  { caption: '', parent: null, text: EDITABLE, properties: {} },
  { at: new Date(5), by: SEEN, $schema: 'x', deep: { n: new mongo.Double(1), text: EDITABLE } },
  { list: [null, '', { a: null, at: new Date(5), b: {} }, EDITABLE] },
  {},
];

/** Options, and values that rows hold under them. */
const LEAVES = [
  [{ type: 'String' }, ...TEXTS],
  [{ type: 'String' }, ...TEXTS],
  [{ type: 'String', trim: false }, ...TEXTS],
  [{ type: 'String', default: 'usual' }, ...TEXTS],
  [{ type: 'String', immutable: true }, 'fixed', ' fixed '],
  [{ type: 'String', enum: ['on'] }, 'on', '', 'retired'],
  [{ type: 'String', validate: 'email', lowercase: true }, 'a@example.com', 'A@Example.com', ''],
  [{ type: 'Number', min: 1 }, 1, 0, 2.5],
  [{ type: 'Boolean' }, true, false],
  [{ type: 'Date' }, new Date(5)],
  [{ type: 'Decimal128' }, Types.Decimal128.fromString('1.50')],
  [{ type: 'BigInt' }, mongo.Long.fromString('900719925474099312')],
  [{ type: 'Buffer' }, Buffer.from('hi')],
  [{ type: 'UUID' }, new mongo.UUID('9b1deb4d-3b7d-4bad-9bdd-2b0d7b3dcb6d')],
  [{ type: 'Mixed' }, ...LOOSE, '', [EDITABLE, null]],
  [{ type: 'Object' }, ...LOOSE],
  LINK,
  LINK,
  LINK,
];

const RULES = [
  ...Array(8).fill({}),
  { required: true },
  { readAccess: 'admin' },
  { writeAccess: 'admin' },
  { writeAccess: 'none' },
  { readAccess: 'none', writeAccess: 'none' },
  { select: false },
];

const orNull = (value) => fc.oneof({ arbitrary: value, weight: 7 }, fc.constant(null));
const listOf = (value) => fc.array(value, { maxLength: 4 });

const leaf = fc.constantFrom(...LEAVES).map(([attribute, ...values]) => ({
  attribute,
  value: fc.constantFrom(...values),
  links: attribute.ref ? [[]] : [],
}));

const withRule = (field) =>
  fc
    .tuple(field, fc.constantFrom(...RULES))
    .map(([own, rule]) => ({ ...own, attribute: { ...own.attribute, ...rule } }));

function objectOf(fields) {
  const entries = Object.entries(fields);
  const slotOf = ({ value }) => fc.oneof({ arbitrary: orNull(value), weight: 7 }, fc.constant());
  return {
    attribute: Object.fromEntries(entries.map(([key, field]) => [key, field.attribute])),
    value: fc
      .tuple(...entries.map(([, field]) => slotOf(field)))
      .map((values) => entries.map(([key], i) => [key, values[i]]))
      .map((pairs) => Object.fromEntries(pairs.filter(([, value]) => value !== undefined))),
    links: entries.flatMap(([key, field]) => field.links.map((path) => [key, ...path])),
  };
}

let lastId = 100;
const identified = (value) =>
  fc
    .tuple(value, fc.nat(5))
    .map(([row, dice]) => (dice === 0 ? row : { _id: idOf(lastId++), ...row, legacy: dice }));

const { object } = fc.letrec((tie) => ({
  field: fc.oneof(
    { maxDepth: 2 },
    { arbitrary: withRule(leaf), weight: 4 },
    ...['object', 'subdocument', 'list', 'list', 'items', 'table', 'map'].map((name) => tie(name)),
  ),
  object: fc
    .dictionary(fc.constantFrom('a', 'b', 'c', 'd'), tie('field'), { minKeys: 2, maxKeys: 4 })
    .map(objectOf),
  subdocument: tie('object').map((inner) => ({
    ...inner,
    attribute: { type: 'Object', attributes: inner.attribute },
    value: identified(inner.value),
  })),
  list: withRule(
    leaf.map((element) => ({
      ...element,
      attribute: { type: [element.attribute] },
      value: listOf(orNull(element.value)),
    })),
  ),
  items: fc.tuple(tie('object'), fc.boolean()).map(([inner, hasIds]) => ({
    ...inner,
    attribute: [hasIds ? inner.attribute : { _id: false, ...inner.attribute }],
    value: listOf(hasIds ? identified(inner.value) : inner.value),
  })),
  table: fc.constant({
    attribute: [['String']],
    value: listOf(listOf(orNull(fc.constantFrom(...TEXTS)))),
    links: [],
  }),
  map: leaf.map((element) => ({
    attribute: { type: 'Map', of: element.attribute },
    value: fc.dictionary(fc.constantFrom('k', 'm'), orNull(element.value), {
      noNullPrototype: true,
    }),
    links: [],
  })),
}));

/** `{ attributes, rows, links }`: a definition, `count` rows for it, and the paths of its links. */
const definitionWithRows = (count) =>
  fc.tuple(object, fc.nat()).map(([{ attribute, value, links }, seed]) => ({
    attributes: JSON.parse(JSON.stringify(attribute)),
    rows: fc.sample(value, { numRuns: count, seed }),
    links: links.map((path) => path.join('.')),
  }));

module.exports = {
  ALSO_SEEN,
  DELETED,
  EDITABLE,
  HIDDEN,
  MISSING,
  SEEN,
  TARGETS,
  definitionWithRows,
};

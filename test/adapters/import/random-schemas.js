// Plain Mongoose schemas, each with inputs that it takes and inputs that it refuses.
const fc = require('fast-check');
const { Schema, Types } = require('mongoose');

const of = fc.constantFrom;
const some = (options) => fc.record(options, { requiredKeys: [], noNullPrototype: true });
const ID = '5f1a2b3c4d5e6f7a8b9c0d1e';
const UUID = '09190f70-3d30-11e5-8814-0f4df9a59c41';
const NAMES = [
  'name',
  'type',
  'ref',
  'id',
  'slug',
  'deleted',
  'default',
  'required',
  'of',
  'text',
  'options',
  'attributes',
  'größe',
  'deletedAt',
];

const COMMON = {
  required: of(true, [true, 'Needed.'], false),
  immutable: of(true),
  select: of(true),
};
const LEAVES = [
  [
    String,
    ['a', ' Ab ', '', 'abcdef', 5, {}],
    {
      trim: fc.boolean(),
      lowercase: of(true),
      default: of('a', 'String', null),
      maxlength: of(4, [3, 'Long.']),
      minLength: of(1),
      enum: of(['a', 'ab'], { values: ['a', ' Ab '], message: 'No {VALUE}.' }),
      match: of(/^a/i, [/b\/?/, 'Odd.']),
    },
  ],
  [
    Number,
    [0, 1, 2.5, '3', -1, 'x'],
    { min: of(0, [1, 'Low.']), max: of(2), enum: of([0, 1]), default: of(0, 1) },
  ],
  [Boolean, [true, 'false', 'x'], { default: fc.boolean() }],
  [
    Date,
    ['2020-01-01', 5, 'x'],
    { min: of(new Date(10), '2019-01-01'), default: of(new Date(2e12)) },
  ],
  [
    Schema.Types.ObjectId,
    [ID, 'x'],
    { ref: of('Thing', 'Elsewhere'), default: of(new Types.ObjectId(ID)) },
  ],
  [Schema.Types.Decimal128, ['1.50', 7, 'x'], { min: of(3), default: of('2.0') }],
  [Schema.Types.UUID, [UUID, 'x'], {}],
  [BigInt, [5, '9007199254740993'], { default: of(4n) }],
  [Schema.Types.Int32, [1, 1.5], {}],
  [Buffer, ['abc'], { default: of(Buffer.from('hi')) }],
  [Schema.Types.Mixed, [1, { a: { b: [] } }, {}, [' x ']], { default: of({}, { a: 1 }, 'String') }],
];

/** `declare()` makes the declaration anew, since Mongoose changes what it is given. */
const leaf = fc.oneof(
  ...LEAVES.map(([type, values, options], i) => ({
    weight: i < 2 ? 4 : 1,
    arbitrary: fc.oneof(of({}), some({ ...options, ...COMMON })).map((chosen) => ({
      declare: () => ({ type, ...chosen }),
      input: of(values[0], values[0], values[0], ...values, null),
      isLeaf: true,
    })),
  })),
);

const fieldsOf = (field, maxLength) =>
  fc
    .uniqueArray(fc.tuple(of(...NAMES), field), {
      minLength: 1,
      maxLength,
      selector: ([name]) => name,
    })
    .map((all) => {
      // Mongoose reads any other `type` as that of the object.
      const entries = all.map(([name, it]) => [name === 'type' && !it.isLeaf ? 'kind' : name, it]);
      return {
        leaves: entries.filter(([, it]) => it.isLeaf).map(([name]) => name),
        declare: () => Object.fromEntries(entries.map(([name, it]) => [name, it.declare()])),
        input: some(Object.fromEntries(entries.map(([name, it]) => [name, it.input]))),
      };
    });

const { field } = fc.letrec((tie) => ({
  field: fc.oneof(
    { maxDepth: 2 },
    { weight: 5, arbitrary: leaf },
    fieldsOf(tie('field'), 3),
    tie('subdocument'),
    tie('array'),
    tie('array'),
    tie('map'),
  ),
  subdocument: fc
    .tuple(
      fieldsOf(tie('field'), 3),
      fc.boolean(),
      some({ required: of(true), default: of(() => ({})) }),
    )
    .map(([fields, _id, options]) => ({
      declare: () => ({ type: new Schema(fields.declare(), { _id }), ...options }),
      input: fields.input,
    })),
  array: fc
    .tuple(
      tie('field'),
      some({ default: of(undefined, [], null), required: of(true), minLength: of(1) }),
    )
    .map(([element, options]) => ({
      declare: () => ({ type: [element.declare()], ...options }),
      input: fc.array(element.input, { maxLength: 2 }),
    })),
  map: fc.oneof(leaf, tie('subdocument')).map((value) => ({
    declare: () => ({ type: Map, of: value.declare() }),
    input: some({ k: value.input }),
  })),
}));

const index = fc.record({
  picks: fc.uniqueArray(fc.nat(3), { minLength: 1, maxLength: 2 }),
  direction: of(1, -1),
  options: of(
    {},
    { unique: true },
    { unique: true, sparse: true },
    { sparse: true },
    { unique: true, collation: { locale: 'en', strength: 2 } },
    { unique: true, isPartial: true },
  ),
});

const KEYS = [
  [],
  [String, (n) => ` k${n}`],
  [Number, (n) => n],
  [Schema.Types.UUID, (n) => UUID.replace(/.$/, n)],
];

const randomSchema = fc
  .tuple(
    fieldsOf(field, 5),
    of(...KEYS, KEYS[0], KEYS[0]),
    fc.array(index, { maxLength: 2 }),
    some({
      timestamps: of(
        true,
        { createdAt: 'created_at' },
        { updatedAt: false },
        { createdAt: false, updatedAt: 'changed' },
      ),
      minimize: of(false),
      versionKey: of(false, 'rev'),
      collection: of('My.stuff'),
    }),
  )
  .chain(([fields, [keyType, keyFor], indexes, options]) => {
    const build = () => {
      const schema = new Schema(
        { ...(keyType && { _id: keyType }), ...fields.declare() },
        structuredClone(options),
      );
      const taken = new Set();
      for (const {
        picks,
        direction,
        options: { isPartial, ...others },
      } of indexes) {
        const paths = picks.flatMap((i) => fields.leaves[i] ?? []);
        if (paths.length === 0 || taken.has(paths.join())) continue;
        taken.add(paths.join());
        const partial = isPartial && { partialFilterExpression: { [paths[0]]: { $exists: true } } };
        schema.index(Object.fromEntries(paths.map((path) => [path, direction])), {
          ...others,
          ...partial,
        });
      }
      return schema;
    };
    const input = fc
      .tuple(fields.input, fc.nat(9))
      .map(([values, n]) => ({ ...values, ...(keyType && { _id: keyFor(n) }) }));
    return fc.array(input, { minLength: 6, maxLength: 6 }).map((inputs) => ({ build, inputs }));
  });

module.exports = { randomSchema };

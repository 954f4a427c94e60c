const assert = require('node:assert/strict');
const fs = require('node:fs');
const os = require('node:os');
const path = require('node:path');
const { lodash, modeldef, mongoose } = require('../support/project');
const { ref } = require('../support/stage');

/** Twelve fields that Mongoose and both libraries read alike. Each model points at the one before. */
const attributesAt = (i) => ({
  name: { type: 'String', required: true, maxLength: 120 },
  code: { type: 'String', unique: true },
  about: 'String',
  status: { type: 'String', enum: ['draft', 'live'], default: 'draft' },
  price: { type: 'Number', min: 0 },
  cost: { type: 'Number', readAccess: ['admin'] },
  isFeatured: 'Boolean',
  publishedAt: 'Date',
  tags: ['String'],
  address: { street: 'String', city: 'String' },
  lines: [{ label: 'String', quantity: 'Number' }],
  parent: { ...ref(`Thing${Math.max(0, i - 1)}`), index: true },
});

/** The schema that modeldef makes of them, written by hand: the same paths, options and indexes. */
function plainSchemaAt(i) {
  const text = (options) => ({ type: String, trim: true, ...options });
  const paths = {
    ...attributesAt(i),
    name: text({ required: true, maxLength: 120 }),
    code: text(),
    about: text(),
    status: text({ enum: ['draft', 'live'], default: 'draft' }),
    tags: [text()],
    address: { street: text(), city: text() },
    lines: [{ label: text(), quantity: Number }],
    deletedAt: Date,
    deleted: { type: Boolean, default: false },
  };
  const partialFilterExpression = { deleted: false, code: { $gt: '' } };
  return new mongoose.Schema(paths, { timestamps: true })
    .index({ code: 1 }, { unique: true, partialFilterExpression })
    .index({ deleted: 1, _id: 1 });
}

function shapeOf({ schema }) {
  const paths = lodash.mapValues(schema.paths, (path) => [
    path.instance,
    path.validators.length,
    !!path.options.trim,
  ]);
  const indexes = schema.indexes().map(([keys, { unique }]) => [keys, !!unique]);
  return { paths, indexes };
}

function prepare({ plain, bedrock, sized, afterwards }) {
  const count = sized(200);
  const folder = fs.mkdtempSync(path.join(os.tmpdir(), 'modeldef-bench-'));
  afterwards(() => fs.rmSync(folder, { recursive: true }));
  for (let i = 0; i < count; i++) {
    const definition = { attributes: attributesAt(i), search: { fields: ['name'] } };
    fs.writeFileSync(path.join(folder, `thing${i}.json`), JSON.stringify(definition, null, 2));
  }

  /** `plain` builds no indexes, so this is the work of the process alone. */
  const contender = (connection, loadAll) => ({
    before: () => void connection.deleteModel(/./),
    async run() {
      loadAll();
      await Promise.all(Object.values(connection.models).map((model) => model.init()));
      return connection.models;
    },
  });
  const [byHand, loaded] = [
    plain.model('ByHand', plainSchemaAt(0)),
    modeldef.loadModel({ attributes: attributesAt(0) }, 'Loaded', { connection: plain }),
  ];
  assert.deepEqual(shapeOf(loaded), shapeOf(byHand));

  const fields = Object.keys(attributesAt(0));
  return {
    contenders: {
      mongoose: () =>
        contender(plain, () => {
          for (let i = 0; i < count; i++) plain.model(`Thing${i}`, plainSchemaAt(i));
        }),
      modeldef: () => contender(plain, () => modeldef.loadModelDir(folder, { connection: plain })),
      bedrock: () => contender(bedrock.connection, () => bedrock.loadModelDir(folder)),
    },
    outcome: (models) =>
      Object.values(models).map(({ schema }) => fields.filter((field) => field in schema.tree)),
    expected: lodash.times(count, () => fields),
  };
}

module.exports = {
  name: 'loading',
  title: 'loading 200 definitions',
  baseline: 'mongoose',
  ceiling: 2,
  patience: 2,
  prepare,
};

const fs = require('node:fs');
const os = require('node:os');
const path = require('node:path');
const { lodash, modeldef } = require('../support/project');
const { plainSchema, ref } = require('../support/stage');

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
  const fields = Object.keys(attributesAt(0));
  return {
    contenders: {
      mongoose: () =>
        contender(plain, () => {
          for (let i = 0; i < count; i++) plain.model(`Thing${i}`, plainSchema(attributesAt(i)));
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

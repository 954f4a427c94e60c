const fs = require('node:fs');
const path = require('node:path');
const Ajv = require('ajv');
const fc = require('fast-check');
const { loadDefinition } = require('modeldef');
const schema = require('modeldef/types/definition.schema.json');
const { definitionSchema } = require('../../../dist/adapters/generate/definition-schema');
const { definitionWithInputs } = require('../../support/random-definitions');
const { EXAMPLE } = require('./support');

const accepts = new Ajv({ strict: false }).compile(schema);

test('it is fresh (`npm run generate` rewrites it)', () => {
  expect(schema).toEqual(JSON.parse(JSON.stringify(definitionSchema())));
});

test("it accepts the example's definitions, and random ones", () => {
  const example = fs
    .readdirSync(EXAMPLE)
    .map((file) => loadDefinition(path.parse(file).name, EXAMPLE));
  const random = fc
    .sample(definitionWithInputs(1), { seed: 1, numRuns: 50 })
    .map(({ attributes }) => ({ attributes }));
  expect([...example, ...random].filter((definition) => !accepts(definition))).toEqual([]);
});

test.each([
  { attributes: undefined },
  { attributes: { name: 'string' } },
  { attributes: { name: { type: 'Text' } } },
  { attributes: { name: { type: 'String', maxLength: 'ten' } } },
  { attributes: { items: [{ name: { type: 'String', required: 1 } }] } },
  { access: { reed: 'admin' } },
  { search: { mode: 'fuzzy' } },
  { cache: { shopName: { type: 'String' } } },
  { onDelete: { clean: [{ path: 'shop', action: 'burn' }] } },
  { indexes: [{ fields: { name: 2 } }] },
])('it refuses %j', (keys) => {
  expect(accepts({ attributes: {}, ...keys })).toBe(false);
});

test('it explains every key', () => {
  const { properties, definitions } = schema;
  const groups = [
    properties,
    definitions.typedField.properties,
    properties.search.properties,
    properties.onDelete.properties,
  ];
  expect(groups.flatMap(Object.entries).filter(([, { description }]) => !description)).toEqual([]);
});

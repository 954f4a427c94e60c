const Ajv = require('ajv/dist/2020');
const addFormats = require('ajv-formats');
const fc = require('fast-check');
const { generateOpenApi } = require('modeldef');
const { modeldef } = require('../cli/support');
const { definitionWithInputs } = require('../../support/random-definitions');
const { asJson } = require('../../support/validation');
const { EXAMPLE, HOSTILE_DEFINITIONS, modelsOf, ROOT } = require('./support');

async function expectValid(document) {
  const { Validator } = await import('@seriousme/openapi-schema-validator');
  expect(await new Validator().validate(document)).toEqual({ valid: true });
  // OpenAPI's own schema does not look inside a Schema Object.
  const ajv = new Ajv({ strict: false });
  for (const schema of Object.values(document.components.schemas)) ajv.validateSchema(schema, true);
}

/** Returns `accepts(name, input)` for the schemas of a document. */
function checkerOf(document) {
  const ajv = addFormats(
    new Ajv({
      strict: false,
      logger: false,
      validateSchema: false,
      inlineRefs: false,
      code: { optimize: false },
    }),
  );
  ajv.addSchema(document, 'api');
  return (name, input) => ajv.validate(`api#/components/schemas/${name}`, input);
}

test("the example's document is valid, and has the schemas of each model", async () => {
  const document = (await modeldef(ROOT, ['openapi', EXAMPLE, '--title', 'Shop'])).json();
  await expectValid(document);
  expect(document).toMatchObject({ openapi: '3.1.0', info: { title: 'Shop' } });
  const { User, UserCreate, UserUpdate, UserSearch } = document.components.schemas;
  for (const { properties } of [User, UserCreate, UserUpdate, UserSearch]) {
    expect(properties).toHaveProperty('firstName');
    expect(properties).not.toHaveProperty('billingId');
  }
});

test('the searches of models that refer to each other stop behind one link', () => {
  const to = (ref) => ({ attributes: { other: { type: 'ObjectId', ref } } });
  const { schemas } = generateOpenApi(modelsOf({ Hen: to('Egg'), Egg: to('Hen') })).components;
  const reached = new Set(['HenSearch']);
  for (const name of reached)
    for (const [, next] of JSON.stringify(schemas[name]).matchAll(/schemas\/(\w+)/g))
      reached.add(next);
  expect([...reached].filter((name) => /^(Hen|Egg)/.test(name)).sort()).toEqual([
    'EggConditions',
    'EggReferenceFilter',
    'HenFilter',
    'HenSearch',
  ]);
});

test('odd names get valid and distinct components, and descriptions are not Markdown', async () => {
  const document = generateOpenApi(modelsOf(HOSTILE_DEFINITIONS));
  await expectValid(document);
  const { ClassCreate, ClassCreate2, OddOneB, Reference } = document.components.schemas;
  expect(ClassCreate.properties).toHaveProperty('name');
  expect(ClassCreate2.properties).toHaveProperty(['direction TB']);
  expect(Reference.properties).toHaveProperty('id');
  expect(OddOneB.description).toContain('\\<img src=x> \\[a\\](b)');
  expect(checkerOf(document)('ClassSearch', { 'direction TB.pk': 'a' })).toBe(true);
});

/** Spaces around a string and its case are mended by validation; the schemas describe the mended form. */
const respelt = (input) =>
  JSON.parse(JSON.stringify(input), (_key, value) =>
    typeof value === 'string' && value !== 'ABC' ? value.trim().replace('ON', 'on') : value,
  );

/** No keyword says that one key must not be a prefix of another. */
const patchesAPatch = (input) =>
  Object.keys(input).some(
    (key) => key.includes('.') && Object.keys(input).some((other) => other.startsWith(`${key}.`)),
  );

const asFilters = (input) => {
  const wrapped = (wrap) =>
    Object.fromEntries(Object.entries(input).map(([key, value]) => [key, wrap(value)]));
  const across = Object.fromEntries(
    Object.entries(input)
      .slice(0, 1)
      .filter(([key]) => !key.includes('.'))
      .map(([key, value]) => [`parent.${key}`, value]),
  );
  return [
    input,
    wrapped((value) => ({ gte: value })),
    wrapped((value) => ({ in: [value], exists: true })),
    { or: [input, { and: [input] }] },
    { parent: input },
    across,
    { sort: { field: Object.keys(input)[0]?.split('.')[0] } },
  ];
};

test('the schemas and the validations accept the same inputs', async () => {
  const verdicts = { true: 0, false: 0 };
  const property = async ({ attributes, creates, updates }) => {
    const parent = { type: 'ObjectId', ref: 'Thing' };
    const models = modelsOf({ Thing: { attributes: { ...attributes, parent } } });
    const accepts = checkerOf(generateOpenApi(models));
    const inputs = {
      Create: creates,
      Update: [...creates, ...updates].filter((input) => !patchesAPatch(input)),
      Search: [...creates, ...updates].flatMap(asFilters),
    };
    for (const [kind, list] of Object.entries(inputs)) {
      for (const input of list.map(respelt)) {
        const outcome = await models.Thing[`get${kind}Validation`]()
          .validate(input)
          .catch((error) => error);
        const passes = !(outcome instanceof Error);
        if (passes !== accepts(`Thing${kind}`, input))
          throw new Error(`${kind} ${JSON.stringify(input)}: ${outcome.message ?? 'passes'}`);
        verdicts[passes]++;
        if (passes && kind === 'Create')
          expect(
            accepts('Thing', asJson(new models.Thing({ ...outcome, createdAt: 0, updatedAt: 0 }))),
          ).toBe(true);
      }
    }
  };
  await fc.assert(fc.asyncProperty(definitionWithInputs(6), property), {
    seed: 9,
    numRuns: 25,
    endOnFailure: true,
  });
  expect(Math.min(verdicts.true, verdicts.false)).toBeGreaterThan(500);
});

test.each([
  ['phone', '+15551234567', '555'],
  ['zipcode', '12345-6789', '1234'],
  ['calendar', '2024-02-29', '2023-02-29'],
  ['time', '09:30', '24:00'],
  ['md5', 'a'.repeat(32), 'a'.repeat(31)],
  ['sha1', 'a'.repeat(40), 'a'.repeat(32)],
  ['base64', 'aGk=', 'aGk'],
  ['objectId', 'a'.repeat(24), 'g'.repeat(24)],
])('the validator %s is spelt out', async (validate, right, wrong) => {
  const models = modelsOf({ Thing: { attributes: { value: { type: 'String', validate } } } });
  const accepts = checkerOf(generateOpenApi(models));
  for (const [value, expected] of [
    [right, true],
    ['', true],
    [wrong, false],
  ]) {
    const passes = await models.Thing.getCreateValidation()
      .validate({ value })
      .then(
        () => true,
        () => false,
      );
    expect([passes, accepts('ThingCreate', { value })]).toEqual([expected, expected]);
  }
});

test.each([1, 9, 10, 11, 120])('a dotted key stops at a maxLength of %i', (maxLength) => {
  const accepts = checkerOf(
    generateOpenApi(modelsOf({ Thing: { attributes: { tags: { type: ['String'], maxLength } } } })),
  );
  const positions = Array.from({ length: 200 }, (_, index) => index);
  expect(positions.filter((index) => accepts('ThingUpdate', { [`tags.${index}`]: 'a' }))).toEqual(
    positions.slice(0, maxLength),
  );
});

test('a field behind a link may have the name of an option', () => {
  const models = modelsOf({
    Hen: { attributes: { egg: { type: 'ObjectId', ref: 'Egg' } } },
    Egg: { attributes: { sort: 'Number' } },
  });
  const accepts = checkerOf(generateOpenApi(models));
  expect([1, 'a'].map((sort) => accepts('HenSearch', { 'egg.sort': sort }))).toEqual([true, false]);
});

test('an update takes changes to a list, and a patch may leave out what is required', () => {
  const attributes = {
    tags: ['String'],
    card: { brand: { type: 'String', required: true }, last4: 'String' },
    scores: { type: 'Map', of: 'Number' },
  };
  const accepts = checkerOf(generateOpenApi(modelsOf({ Thing: { attributes } })));
  const verdictsOf = (input) =>
    ['Create', 'Update', 'Patch'].map((kind) => accepts(`Thing${kind}`, input));
  expect(verdictsOf({ card: { brand: 'a' }, tags: { add: ['a'], remove: ['b'] } })).toEqual([
    false,
    true,
    true,
  ]);
  expect(verdictsOf({ card: { last4: '1' }, scores: { a: null } })).toEqual([false, false, true]);
  for (const tags of [{}, { add: [1] }, { put: ['a'] }])
    expect(verdictsOf({ tags })).toEqual([false, false, false]);
});

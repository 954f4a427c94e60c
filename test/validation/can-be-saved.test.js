const fc = require('fast-check');
const { createSchema, createTestModel, ValidationError } = require('modeldef');
const { useDatabase } = require('../support/database');
const { definitionWithInputs } = require('../support/random-definitions');

useDatabase();

/** Resolves to the cleaned input, or to undefined if the validation refuses it. */
const cleaned = (validation, input, context) =>
  validation.validate(input, context).catch((error) => {
    if (!(error instanceof ValidationError)) throw error;
  });

async function saving(inputs, save) {
  try {
    return await save();
  } catch (cause) {
    throw new Error(`${JSON.stringify(inputs)} passed, but: ${cause.message}`, { cause });
  }
}

test('what create and update validation pass can be saved', async () => {
  const saved = { creates: 0, updates: 0 };
  const property = async ({ attributes, creates, updates }) => {
    const options = { collection: 'rows', autoIndex: false, autoCreate: false };
    const Model = createTestModel(createSchema({ attributes }, options));
    const rows = [];
    for (const input of creates) {
      const fields = await cleaned(Model.getCreateValidation(), input);
      if (fields) rows.push([input, await saving(input, () => Model.create(fields))]);
    }
    saved.creates += rows.length;

    for (const [index, input] of rows.length > 0 ? updates.entries() : []) {
      const [first, { id }] = rows[index % rows.length];
      const document = await Model.findById(id);
      const fields = await cleaned(Model.getUpdateValidation(), input, { document });
      if (!fields) continue;
      await saving([first, input], () => document.assign(fields).save());
      await saving([first, input], async () => (await Model.findById(id)).validate());
      saved.updates++;
    }
  };
  await fc.assert(fc.asyncProperty(definitionWithInputs(6), property), {
    seed: 3,
    numRuns: 150,
    endOnFailure: true,
  });
  expect(saved.creates).toBeGreaterThan(250);
  expect(saved.updates).toBeGreaterThan(250);
});

const fc = require('fast-check');
const { ValidationError } = require('modeldef');
const { offlineModel, saveErrorsOf } = require('../support/definitions');
const { ref } = require('../support/models');
const { definitionWithInputs } = require('../support/random-definitions');
const { errorOf } = require('../support/validation');

const ID = 'a'.repeat(24);

async function failedPathsOf(validation, input) {
  const { issues } = await errorOf(validation, input);
  return issues.map(({ path }) => path.join('.'));
}

it.each([
  ['String', ' Ann ', 'Ann', 5],
  ['Number', 1.5, 1.5, '1.5'],
  ['Int32', 2 ** 31 - 1, 2 ** 31 - 1, 2 ** 31],
  ['Boolean', false, false, 'false'],
  ['Date', '2024-02-29T10:00', new Date('2024-02-29T10:00Z'), '2023-02-29'],
  ['Buffer', 'aGk=', Buffer.from('hi'), '?'],
  ['Decimal128', 1.5, '1.5', 'many'],
  [ref('Item'), { id: ID }, ID, 'abc'],
  ['Mixed', { a: [1] }, { a: [1] }, { $gt: 1 }],
])('a field of %j reads %j as %j, and refuses %j', async (value, given, read, wrong) => {
  const validation = offlineModel({ attributes: { value } }).getCreateValidation();
  expect(await validation.validate({ value: given })).toEqual({ value: read });
  expect(await failedPathsOf(validation, { value: wrong })).toEqual([
    expect.stringMatching(/^value/),
  ]);
});

describe('one model', () => {
  const Item = offlineModel({
    attributes: { name: { type: 'String', required: true }, note: 'String', price: 'Number' },
  });

  it('reports all that is wrong with a new row at once', async () => {
    const paths = await failedPathsOf(Item.getCreateValidation(), { note: null, colour: 'red' });
    expect(paths.sort()).toEqual(['colour', 'name', 'note']);
  });

  it('lets an update unset what is optional, and drops its unknown keys', async () => {
    const update = Item.getUpdateValidation();
    expect(await update.validate({ price: null, colour: 'red' })).toEqual({ price: null });
    expect(await failedPathsOf(update, { name: null })).toEqual(['name']);
  });

  it('reads a search from a query string, and keeps operators out of it', async () => {
    const search = Item.getSearchValidation();
    expect(
      await search.validate({ price: { gte: '5' }, limit: '2' }, { cast: true }),
    ).toMatchObject({
      price: { gte: 5 },
      limit: 2,
      skip: 0,
    });
    expect(await failedPathsOf(search, { $where: 'true' })).toEqual(['$where']);
  });
});

it('passes only what Mongoose takes too, over random definitions', async () => {
  let passedCount = 0;
  for (const { attributes, creates } of fc.sample(definitionWithInputs(8), {
    seed: 3,
    numRuns: 30,
  })) {
    const Item = offlineModel({ attributes });
    for (const input of creates) {
      const fields = await Item.getCreateValidation()
        .validate(input)
        .catch((error) => expect(error).toBeInstanceOf(ValidationError));
      if (!fields) continue;
      expect([attributes, input, await saveErrorsOf(new Item(fields))]).toEqual([
        attributes,
        input,
        {},
      ]);
      passedCount++;
    }
  }
  expect(passedCount).toBeGreaterThan(50);
});

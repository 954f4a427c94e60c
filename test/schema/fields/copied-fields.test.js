const mongoose = require('mongoose');
const { createSchema, getTestModelName } = require('modeldef');
const { definitionErrorOf, offlineConnection } = require('../../support/definitions');
const { failureOf, json } = require('../../support/models');

const connection = offlineConnection();
const compile = (schema) => connection.model(getTestModelName(), schema);

const safe = createSchema({
  attributes: {
    team: 'String',
    $staff: {
      type: 'Scope',
      readAccess: 'staff',
      writeAccess: 'staff',
      attributes: {
        code: { type: 'String', validate: 'email' },
        both: { type: 'String', readAccess: 'audit' },
        open: { type: 'String', readAccess: 'all' },
      },
    },
    vault: { type: 'Object', readAccess: 'staff', attributes: { pin: 'String' } },
    cards: { type: [{ number: 'String' }], readAccess: 'staff' },
    pair: ['String', { type: 'String', readAccess: 'staff' }],
  },
});

it('shows the nearest rule that binds a field in its options', () => {
  const rules = ['code', 'both', 'open', 'vault.pin', 'cards.number', 'team'].map(
    (path) => safe.path(path).options.readAccess,
  );
  expect(rules).toEqual(['staff', 'audit', 'staff', 'staff', 'staff', undefined]);
  expect(safe.obj.code).toMatchObject({ readAccess: 'staff', writeAccess: 'staff' });
});

const copies = {
  code: safe.obj.code,
  both: safe.obj.both,
  open: safe.path('open').options,
  pin: safe.path('vault').schema.obj.pin,
  card: safe.path('cards').schema,
  pair: safe.obj.pair,
};

it.each([
  ['a definition', () => createSchema({ attributes: copies })],
  ['a schema', () => createSchema().add(copies)],
  ['a plain subdocument', () => createSchema().add(new mongoose.Schema(copies))],
])('keeps every rule of a field that is copied into %s', async (_name, make) => {
  const Copy = compile(make());
  const values = { code: 'a@b.co', both: 'b', open: 'o', pin: 'p', pair: ['x', 'y'] };
  const doc = new Copy({ ...values, card: { number: 'n' } });
  const seenBy = (...scopes) =>
    JSON.stringify(doc.toObject({ scopes })).match(/"(a@b.co|[bopny])"/g);
  expect([seenBy(), seenBy('audit')]).toEqual([null, null]);
  expect(seenBy('staff')).toHaveLength(5);
  expect(seenBy('staff', 'audit')).toHaveLength(6);

  const validate = (input, scopes) => Copy.getCreateValidation().validate(input, { scopes });
  await expect(validate({ code: 'a@b.co' }, ['staff'])).resolves.toEqual({ code: 'a@b.co' });
  expect((await failureOf(validate({ code: 'a@b.co' }, []))).message).toMatch(/code/);
  expect((await failureOf(validate({ code: 'x' }, ['staff']))).message).toMatch(/email/);
});

it('keeps them through JSON', () => {
  const Copy = compile(createSchema({ attributes: json({ both: safe.obj.both }) }));
  expect(new Copy({ both: 'b' }).toObject({ scopes: ['audit'] })).not.toHaveProperty('both');
});

it('refuses a copy whose rule tests a field that the new model lacks', () => {
  const rule = { where: { team: 'a' } };
  const { obj } = createSchema({
    attributes: {
      team: 'String',
      $s: { type: 'Scope', readAccess: rule, attributes: { a: 'String' } },
    },
  });
  expect(definitionErrorOf(() => createSchema({ attributes: { a: obj.a } })).message).toMatch(
    /team/,
  );
});

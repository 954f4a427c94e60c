const fs = require('node:fs');
const os = require('node:os');
const path = require('node:path');
const fc = require('fast-check');
const mongoose = require('mongoose');
const { hasAccess, loadModelDir } = require('modeldef');
const { useDatabase } = require('../../support/database');
const { defineModels, errorOf, ref } = require('../../support/models');

useDatabase();

const IDS = ['1', '2', '3'].map((digit) => digit.repeat(24));
const some = (fields) => fc.record(fields, { requiredKeys: [], noNullPrototype: true });
const orNull = (value) => fc.oneof({ arbitrary: value, weight: 3 }, fc.constant(null));

it("agrees between a rule's test on a document and its filter on the server", async () => {
  const [text, number, id] = [
    fc.constantFrom('a', 'b', 'B', ''),
    fc.nat(2),
    fc.constantFrom(...IDS),
  ];
  const date = fc.constantFrom('2020-01-01', '2021-01-01');
  const objectId = id.map((hex) => new mongoose.Types.ObjectId(hex));
  const attributes = {
    name: 'String',
    rank: { type: 'Number', default: 1 },
    at: 'Date',
    tags: ['String'],
    size: { w: 'Number' },
    owner: ref('Row'),
    members: [{ user: ref('Row'), level: 'Number' }],
  };
  const row = some({
    name: orNull(text),
    rank: orNull(number),
    at: orNull(date.map((day) => new Date(day))),
    tags: fc.array(text, { maxLength: 2 }),
    size: some({ w: orNull(number) }),
    owner: orNull(objectId),
    members: fc.array(some({ user: objectId, level: orNull(number) }), { maxLength: 2 }),
  });

  function condition(value, key) {
    const one = fc.oneof(orNull(value), fc.constant({ $context: `authUser.${key}` }));
    const list = fc.oneof(
      fc.array(one, { maxLength: 2 }),
      fc.constant({ $context: `authUser.${key}s` }),
    );
    const operator = fc.oneof(
      ...['$eq', '$ne', '$gt', '$gte', '$lt', '$lte'].map((name) =>
        one.map((operand) => ({ [name]: operand })),
      ),
      ...['$in', '$nin', '$all'].map((name) => list.map((operand) => ({ [name]: operand }))),
      fc.boolean().map(($exists) => ({ $exists })),
    );
    return fc.oneof(
      one,
      operator,
      operator,
      operator.map(($not) => ({ $not })),
    );
  }
  const [onText, onNumber, onId] = [
    condition(text, 'text'),
    condition(number, 'number'),
    condition(id, 'team'),
  ];
  const conditions = {
    name: fc.oneof(onText, fc.constant({ $regex: '^b', $options: 'i' })),
    rank: onNumber,
    at: condition(date, 'date'),
    tags: fc.oneof(
      onText,
      number.map(($size) => ({ $size })),
    ),
    'size.w': onNumber,
    owner: onId,
    'members.user': onId,
    'members.level': onNumber,
    members: fc
      .record({ user: onId, level: onNumber }, { noNullPrototype: true })
      .map(($elemMatch) => ({ $elemMatch })),
  };
  const leaf = fc.oneof(
    ...Object.entries(conditions).map(([key, value]) => value.map((item) => ({ [key]: item }))),
  );
  const logical = fc
    .tuple(fc.constantFrom('$and', '$or', '$nor'), fc.array(leaf, { minLength: 1, maxLength: 2 }))
    .map(([name, parts]) => ({ [name]: parts }));
  const word = fc.constantFrom('self', 'owner', 'admin', 'none');
  const entry = fc.oneof(
    word,
    fc.record(
      { scope: fc.constantFrom('admin', 'owner', 'authenticated'), where: fc.oneof(leaf, logical) },
      { requiredKeys: ['where'], noNullPrototype: true },
    ),
  );
  const hostile = (value) =>
    fc.oneof({ arbitrary: value, weight: 6 }, fc.constantFrom(null, { $ne: null }));
  const values = { text, number, date, team: id };
  const authUser = some({
    id,
    ...Object.fromEntries(
      Object.entries(values).flatMap(([key, value]) => [
        [key, hostile(value)],
        [`${key}s`, fc.array(orNull(value), { maxLength: 2 })],
      ]),
    ),
  });
  const context = some({ authUser, scopes: fc.constant(['admin']) });

  const rows = fc.sample(row, { numRuns: 40, seed: 1, unbiased: true });
  const collection = mongoose.connection.collection('rows');
  await collection.insertMany(
    rows.map((values, i) => ({
      ...values,
      _id: new mongoose.Types.ObjectId(IDS[i]),
      deleted: i === 1,
    })),
  );
  const withoutIndexes = (schema) => schema.set('autoIndex', false).set('autoCreate', false);

  await fc.assert(
    fc.asyncProperty(
      fc.array(entry, { minLength: 1, maxLength: 2 }),
      fc.array(context, { minLength: 4, maxLength: 4 }),
      fc.boolean(),
      async (read, contexts, includes) => {
        const { Row } = defineModels(
          { Row: { collection: 'rows', attributes, access: { read } } },
          { extend: { Row: withoutIndexes } },
        );
        const docs = await Row.find()
          .sort('_id')
          .include(includes ? ['owner', 'members.user'] : []);
        for (const scoped of contexts.map((given) => Row.as(given))) {
          const allowed = docs.filter((doc) => scoped.can('read', doc)).map((doc) => doc.id);
          expect(
            (
              await collection.distinct('_id', {
                $and: [scoped.filter('read'), { deleted: false }],
              })
            ).map(String),
          ).toEqual(allowed);
          expect((await scoped.distinct('_id')).map(String)).toEqual(allowed);
        }
      },
    ),
    { seed: 11, numRuns: Number(process.env.RUNS ?? 100), endOnFailure: true },
  );
});

describe('a $context value', () => {
  const team = { $context: 'authUser.team' };
  async function namesFor(where, authUser) {
    const { Row } = defineModels({
      Row: { attributes: { name: 'String', team: 'String' }, access: { read: { where } } },
    });
    await Row.insertMany([{ name: 'a', team: 'red' }, { name: 'b', team: 'blue' }, { name: 'c' }]);
    return (await Row.as({ authUser }).distinct('name')).join('');
  }

  it.each([
    [{ team }, { team: 'red' }, 'a'],
    [{ team: { $ne: team } }, { team: 'red' }, 'bc'],
    [
      { team: { $in: { $context: 'authUser.roles.team' } } },
      { roles: [{ team: 'blue' }, {}] },
      'b',
    ],
    [{ team }, {}, ''],
    [{ team }, { team: null }, ''],
    [{ team: { $ne: team } }, {}, ''],
    [{ $nor: [{ team }] }, undefined, ''],
    [{ team }, { team: { $ne: 'x' } }, ''],
    [{ team }, { team: /./ }, ''],
  ])('in %j for %j matches "%s"', async (where, authUser, expected) => {
    expect(await namesFor(where, authUser)).toBe(expected);
  });

  it('is the id of a reference, whether that is loaded or not', async () => {
    const { Team, User } = defineModels({
      Team: { attributes: {} },
      User: { attributes: { team: ref('Team') }, access: { read: { where: { team } } } },
    });
    const [mine, other] = await Team.create([{}, {}]);
    const [user] = await User.create([{ team: mine.id }, { team: other.id }]);
    for (const authUser of [
      user,
      await User.findById(user.id).include('team'),
      await User.findById(user.id).lean(),
    ]) {
      expect(await User.as({ authUser }).distinct('_id')).toEqual([user._id]);
    }
  });
});

it('reports a wrong path, operator or value in a rule with its position', async () => {
  const dir = fs.mkdtempSync(path.join(os.tmpdir(), 'rules-'));
  const lines = [
    '{ "attributes": { "team": "String", "n": "Number",',
    '  "note": { "type": "String", "readAccess": { "where": { "n": "many" } } } },',
    '  "access": { "read": ["admin", { "where": { "teem": "x" } }],',
    '    "update": { "where": { "n": { "$where": "1" } } } } }',
  ];
  fs.writeFileSync(path.join(dir, 'row.json'), lines.join('\n'));
  const { details } = await errorOf(() => loadModelDir(dir));
  fs.rmSync(dir, { recursive: true });
  expect(details).toMatchObject([
    { line: 2, column: 58, message: 'The rule compares "n" with a value that it cannot hold.' },
    { line: 3, column: 46, path: 'access.read[1].where.teem', suggestion: 'Did you mean "team"?' },
    { line: 4, column: 35, message: 'Unknown operator "$where" in a rule.' },
  ]);
});

it.each([
  ['all', {}, true],
  [['none'], { scopes: ['none'] }, false],
  [['a', 'b'], { scope: 'b' }, true],
  ['authenticated', { scopes: ['authenticated'] }, false],
  ['self', { authUser: { id: IDS[0] }, document: { id: IDS[0] } }, true],
  ['owner', { authUser: { id: IDS[0] }, document: { owner: IDS[0] } }, true],
  ['owner', { document: { owner: undefined } }, false],
  [{ scope: 'a', where: { n: { $gt: 1 } } }, { scope: 'a', document: { n: 2 } }, true],
  [{ where: { n: { $ne: 1 } } }, {}, false],
])('hasAccess(%j, %j) is %s', (rules, context, expected) => {
  expect(hasAccess(rules, context)).toBe(expected);
});

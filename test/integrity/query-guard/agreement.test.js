// Asks `checkQuery` and the server about the same random queries. SEED=n tries other ones.
const fc = require('fast-check');
const chunk = require('lodash/chunk');
const { useDatabase } = require('../../support/database');
const { defineModel } = require('../../support/models');
const { verdictOf } = require('../../support/explain');

useDatabase('standalone');

const seed = Number(process.env.SEED ?? 1);
const SHAPES_PER_MODEL = 200;
const ROWS = 400;
const DELETED_PERCENT = Number(process.env.DELETED_PERCENT ?? 0);
const collation = { locale: 'en', strength: 2 };

const attributes = {
  a: 'Number',
  b: 'Number',
  c: 'Number',
  name: 'String',
  code: 'String',
  tags: ['String'],
  items: [{ sku: 'String', qty: 'Number' }],
  extra: { size: 'Number', tone: 'String' },
};
const NUMBERS = ['a', 'b', 'c', 'items.qty', 'extra.size'];
const STRINGS = ['name', 'code', 'tags', 'items.sku', 'extra.tone'];

const INDEX_SETS = {
  compound: [
    { fields: { a: 1, b: -1, c: 1 } },
    { fields: { name: 1, a: 1 } },
    { fields: { deleted: 1, code: 1 } },
  ],
  multikey: [
    { fields: { tags: 1, a: 1 } },
    { fields: { 'items.sku': 1, 'items.qty': 1 } },
    { fields: { b: 1, tags: 1 } },
  ],
  'partial and sparse': [
    { fields: { a: 1, b: 1 }, where: { a: { $gte: 10 } } },
    { fields: { name: 1 }, where: { deleted: false, name: { $gt: '' } } },
    { fields: { c: 1 }, where: { b: { $exists: true } } },
    { fields: { code: 1 }, sparse: true },
    { fields: { 'extra.size': -1 }, sparse: true },
  ],
  collated: [
    { fields: { name: 1 }, collation },
    { fields: { a: 1, code: 1 }, collation },
    { fields: { code: 1, b: 1 } },
  ],
  'text, wildcard and hashed': [
    { fields: { name: 'text' } },
    { fields: { 'extra.$**': 1 } },
    { fields: { a: 'hashed' } },
    { fields: { b: 1 } },
  ],
};

const number = fc.integer({ min: 0, max: 49 });
const letter = fc.constantFrom(...'abcdefghijklmnopqrst');
const word = fc.tuple(letter, fc.constantFrom('x', 'y')).map((parts) => parts.join(''));
const sample = (arbitrary, numRuns) => fc.sample(arbitrary, { seed, numRuns, unbiased: true });
const often = (arbitrary, weight) => ({ arbitrary, weight });

const mostly = (value) => fc.option(value, { nil: undefined, freq: 12 });
const rows = fc.record({
  a: mostly(number),
  b: mostly(number),
  c: mostly(number),
  name: mostly(word),
  code: mostly(word),
  tags: fc.array(word, { minLength: 1, maxLength: 2 }),
  items: fc.array(fc.record({ sku: word, qty: number }), { minLength: 1, maxLength: 2 }),
  extra: fc.record({ size: mostly(number), tone: mostly(word) }),
  deleted: fc.integer({ min: 0, max: 99 }).map((n) => n < DELETED_PERCENT),
});

function conditionOn(value, range, ...others) {
  const list = fc.uniqueArray(value, { minLength: 1, maxLength: 4 });
  const negation = fc.oneof(
    fc.record({ $ne: value }),
    fc.record({ $nin: list }),
    fc.constant({ $ne: null }),
  );
  const absence = fc.constantFrom(null, { $exists: false }, { $exists: true });
  return fc.oneof(
    often(value, 6),
    often(fc.record({ $in: list }), 2),
    often(range, 3),
    often(negation, 2),
    often(absence, 1),
    ...others,
  );
}
const onNumber = conditionOn(
  number,
  number.chain((n) =>
    fc.constantFrom({ $gte: n, $lt: n + 5 }, { $gt: 40 + (n % 9) }, { $lte: n % 9 }),
  ),
);
const onString = conditionOn(
  word,
  fc.constantFrom({ $gt: 'r' }, { $lt: 'd' }, { $gte: 'f', $lte: 'h' }),
  often(
    letter.chain((it) =>
      fc.constantFrom(RegExp(`^${it}`), RegExp(it), RegExp(`^${it}`, 'i'), { $not: RegExp(it) }),
    ),
    3,
  ),
);

/** Half of the fields come from the indexes, or most queries would have nothing to decide. */
function queriesFor(indexes) {
  const all = [...NUMBERS, ...STRINGS];
  const indexed = all.filter((path) =>
    indexes.some(({ fields }) => path in fields || `${path.split('.')[0]}.$**` in fields),
  );
  const path = fc.oneof(often(fc.constantFrom(...indexed), 3), often(fc.constantFrom(...all), 1));
  const entry = path.chain((key) =>
    fc.tuple(fc.constant(key), NUMBERS.includes(key) ? onNumber : onString),
  );
  const element = fc
    .record({ sku: word, qty: onNumber })
    .map((it) => ['items', { $elemMatch: it }]);
  const conjunction = (minLength, maxLength) =>
    fc
      .array(fc.oneof(often(entry, 20), often(element, 1)), { minLength, maxLength })
      .map(Object.fromEntries);
  const or = fc
    .tuple(conjunction(0, 1), fc.array(conjunction(1, 2), { minLength: 2, maxLength: 3 }))
    .map(([outer, $or]) => ({ ...outer, $or }));
  const text = fc
    .tuple(conjunction(0, 1), word)
    .map(([outer, $search]) => ({ ...outer, $text: { $search } }));
  const hasText = indexes.some(({ fields }) => fields.name === 'text');
  const sortKey = fc.tuple(
    fc.oneof(often(path, 5), often(fc.constant('_id'), 1)),
    fc.constantFrom(1, -1),
  );
  const isArray = ([key]) => /^(tags|items)/.test(key);
  const sort = fc
    .array(sortKey, { minLength: 1, maxLength: 2 })
    .filter((keys) => keys.filter(isArray).length < 2)
    .map(Object.fromEntries);
  return fc.record({
    filter: fc.oneof(
      often(conjunction(1, 3), 12),
      often(or, 4),
      often(fc.constant({}), 1),
      often(text, hasText ? 2 : 0),
    ),
    sort: fc.option(sort, { nil: undefined, freq: 2 }),
    collation: indexes.some((index) => index.collation)
      ? fc.option(fc.constant(collation), { nil: undefined, freq: 2 })
      : fc.constant(undefined),
  });
}

async function compare(indexes) {
  const Model = defineModel({ attributes, indexes });
  await Model.insertMany(sample(rows, ROWS));
  const ask = async (query) => {
    const { filter, ...options } = query;
    const { scan, sort, index } = Model.checkQuery(filter, options);
    const { queryPlanner } = await Model.find(
      filter,
      null,
      JSON.parse(JSON.stringify(options)),
    ).explain('queryPlanner');
    const [winner, ...others] = [queryPlanner.winningPlan, ...queryPlanner.rejectedPlans].map(
      (plan) => verdictOf(plan, query),
    );
    return { query, index, ours: { scan, sort }, winner, others };
  };
  const outcomes = [];
  for (const some of chunk(sample(queriesFor(indexes), SHAPES_PER_MODEL), 4)) {
    outcomes.push(...(await Promise.all(some.map(ask))));
  }
  return outcomes;
}

it('agrees with explain on 99% of 1,000 random shapes', async () => {
  const outcomes = [];
  for (const indexes of Object.values(INDEX_SETS)) outcomes.push(...(await compare(indexes)));
  const missed = (key) => outcomes.filter(({ ours, winner }) => ours[key] !== winner[key]);
  // Which of its plans the server picks can depend on the rows; which plans it has cannot.
  const impossible = outcomes.filter(({ ours, winner, others }) =>
    [winner, ...others].every(({ scan, sort }) => scan !== ours.scan || sort !== ours.sort),
  );
  if (process.env.SEED) {
    const show = (it) =>
      require('node:util').inspect(it, { depth: 9, breakLength: Infinity, compact: true });
    const figures = {
      scan: missed('scan').length,
      sort: missed('sort').length,
      impossible: impossible.length,
    };
    process.stderr.write(
      `${[...new Set([...impossible, ...missed('scan'), ...missed('sort')]), figures].map(show).join('\n')}\n`,
    );
  }

  expect(outcomes).toHaveLength(1000);
  for (const answer of ['index', 'collection', 'memory']) {
    expect(
      outcomes.filter(({ winner }) => Object.values(winner).includes(answer)).length,
    ).toBeGreaterThan(200);
  }
  expect(missed('scan').length).toBeLessThanOrEqual(10);
  expect(missed('sort').length).toBeLessThanOrEqual(10);
  expect(impossible).toEqual([]);
}, 180_000);

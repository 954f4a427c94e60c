// Input past each stated limit, in a process with a small heap. It prints how each was refused.
const assert = require('node:assert/strict');
const fs = require('node:fs');
const path = require('node:path');
const { lodash, modeldef } = require('../support/project');
const { insertRows, newIds, onStage, ref } = require('../support/stage');

const [uri, folder] = process.argv.slice(2);
const { times } = lodash;

const nested = (levels, wrap, leaf) => times(levels).reduce(wrap, leaf);

const DEFINITIONS = {
  Part: {
    attributes: {
      name: 'String',
      notes: 'Object',
      sizes: ['Number'],
      parent: ref('Part'),
      parts: [ref('Part')],
    },
    search: { fields: ['name'] },
    onDelete: { errorOnReferenced: true },
  },
};

async function casesOn({ connection, load }) {
  const { Part } = await load(DEFINITIONS);
  const [root, ...ids] = newIds(110_001);
  await insertRows(Part.collection, 1, () => ({ _id: root }));
  await insertRows(Part.collection, 110, (i) => ({
    name: 'Kit',
    parts: ids.slice(i * 1000, (i + 1) * 1000),
  }));
  await insertRows(Part.collection, 10_000, () => ({ parent: root }));

  const loading = (text) => {
    const file = path.join(fs.mkdtempSync(path.join(folder, 'limit-')), 'huge.json');
    fs.writeFileSync(file, text);
    return () => modeldef.loadModelDir(path.dirname(file), { connection });
  };
  const creating = (body) => () => Part.getCreateValidation().validate(body);
  const searching = (body) => async () =>
    Part.search(await Part.getSearchValidation().validate(body));
  const says = (pattern) => (error) =>
    assert.match(JSON.stringify([error.message, error]), pattern);

  // Each is made when its turn comes: `[the call, a check of its error]`.
  return {
    definitionSize: () => [
      loading(`{ "description": "${'x'.repeat(2 ** 25)}" }`),
      says(/definitionSize/),
    ],
    definitionDepth: () => [
      loading(`{ "attributes": ${'{"a":'.repeat(1e5)}1${'}'.repeat(1e5)} }`),
      says(/definitionDepth/),
    ],
    inputDepth: () => [creating({ notes: nested(1e5, (a) => ({ a }), 1) }), says(/inputDepth/)],
    searchLimit: () => [searching({ limit: 1e9 }), says(/10,?000/)],
    listLength: () => [searching({ name: times(1e6, String) }), says(/more than 10000 /)],
    'listLength, in ids': () => [
      // One string: a million of those that BSON pieces together would fill the heap by themselves.
      searching({ ids: Array(1e6).fill(String(root)) }),
      says(/more than 10000 /),
    ],
    keywordLength: () => [searching({ keyword: 'a '.repeat(1e7) }), says(/1000 characters/)],
    filterDepth: () => [
      searching(nested(12, (it) => ({ or: [it] }), { name: 'a' })),
      says(/filterDepth/),
    ],
    filterConditions: () => [
      searching({ or: times(1e4, () => ({ name: 'a' })) }),
      says(/more than 200 /),
    ],
    'listLength, in keys': () => [
      searching({ or: times(2e5, () => ({ name: 'a' })) }),
      says(/more than 20000 keys/),
    ],
    includePaths: () => [searching({ include: times(1e6, String) }), says(/more than 100 /)],
    includeDepth: () => [
      searching({ include: times(1e5, () => 'parent').join('.') }),
      says(/more than 5 /),
    ],
    includedDocuments: () => [
      () => Part.search({ name: 'Kit', limit: 110, include: 'parts' }).serialize(),
      says(/includedDocuments/),
    ],
    errors: () => [
      creating({ sizes: times(1e6, () => 'x') }),
      ({ details: [{ details }] }) => assert.equal(details.length, 100),
    ],
    referenceIds: () => [
      async () => (await Part.findById(root)).delete(),
      ({ details: [{ ids, count }] }) => assert.deepEqual([ids.length, count], [100, 10_000]),
    ],
  };
}

async function refusalOf([call, check]) {
  const start = performance.now();
  const error = await (async () => call())().then(() => undefined, lodash.identity);
  const ms = Math.round(performance.now() - start);
  try {
    assert(error instanceof modeldef.ModeldefError, error?.stack ?? 'It was accepted.');
    check(error);
    return { ms };
  } catch ({ message }) {
    return { ms, problem: message.slice(0, 500) };
  }
}

process.env.NODE_ENV = 'production';
onStage(uri, {}, async (stage) => {
  const refusals = [];
  for (const [limit, make] of Object.entries(await casesOn(stage))) {
    refusals.push({ limit, ...(await refusalOf(make())) });
  }
  console.log(JSON.stringify(refusals));
});

const fc = require('fast-check');
const { ImplementationError } = require('modeldef');
const { serve } = require('../adapters/graphql/support');
const { useDatabase } = require('../support/database');
const { defineModel, errorOf, json } = require('../support/models');
const { edit, insert, rowOf, writesOf } = require('./support');

useDatabase();

const guarded = {
  note: 'String',
  level: { type: 'Number', writeAccess: 'admin' },
  token: { type: 'String', readAccess: 'none', writeAccess: 'none' },
};
const Account = defineModel({
  attributes: {
    data: 'Mixed',
    prefs: { theme: 'String', currency: 'String', flags: ['String'], deep: guarded },
    card: {
      type: 'Object',
      attributes: { brand: { type: 'String', required: true }, deep: guarded },
    },
    seats: { type: 'Map', of: guarded },
    tags: ['String'],
    sizes: { type: [{ type: 'Number', min: 1 }], minLength: 1, maxLength: 3, default: [1] },
    roles: { type: ['String'], writeAccess: 'admin' },
    pair: { type: ['String'], validate: (list) => list.length < 3 },
    items: [{ sku: 'String' }],
  },
});
const MODELS = [
  ['the model', Account],
  ['Model.as', Account.as({})],
];
const merge = { options: { merge: true } };

const isObject = (value) => typeof value === 'object' && value !== null && !Array.isArray(value);

/** RFC 7396. */
function applyPatch(target, patch) {
  if (!isObject(patch)) return patch;
  const result = isObject(target) ? { ...target } : {};
  for (const [key, value] of Object.entries(patch)) {
    if (value === null) delete result[key];
    else result[key] = applyPatch(result[key], value);
  }
  return result;
}

/** An empty string that a patch gives a key unsets it, as everywhere in an update. */
const jsonOf = (...texts) =>
  fc
    .letrec((tie) => ({
      value: fc.oneof(
        { maxDepth: 3 },
        fc.constantFrom(null, null, 0, 1.5, false, ...texts),
        tie('object'),
        tie('object'),
        tie('list'),
      ),
      object: fc.dictionary(fc.constantFrom('a', 'b', '0', 'x.y'), tie('value'), { maxKeys: 3 }),
      list: fc.array(fc.oneof(fc.constant(''), tie('value')), { maxLength: 2 }),
    }))
    .value.map(json);

describe.each(MODELS)('on %s', (_, model) => {
  test('merge agrees with RFC 7396', async () => {
    const property = async (data, patch) => {
      const id = await insert(Account, { data });
      await edit(model, id, { data: patch }, merge);
      expect({ data: (await rowOf(Account, id)).data }).toEqual(
        applyPatch({ data }, { data: patch }),
      );
    };
    await fc.assert(fc.asyncProperty(jsonOf('a', ''), jsonOf(' b '), property), {
      seed: 7396,
      numRuns: 150,
    });
  }, 120_000);

  const deep = { note: 'n', level: 1, token: 't' };
  const row = {
    prefs: { theme: 'dark', currency: 'EUR', deep },
    card: { brand: 'b', deep },
    seats: { a: deep, b: { note: 'b' } },
  };

  test('merge keeps the other keys of objects, subdocuments and Maps', async () => {
    const id = await insert(Account, row);
    const patch = {
      prefs: { theme: 'light', deep: { note: null } },
      card: { deep: { note: 'm' } },
      seats: { a: { note: 'm', level: 1 }, b: null, c: { note: 'c' } },
    };
    await edit(model, id, patch, merge);
    const { prefs, card, seats } = await rowOf(Account, id);
    delete seats.c._id;
    expect({ prefs, card, seats }).toEqual(applyPatch(row, patch));
  });

  test.each([
    [{ prefs: { deep: { level: 2 } } }, 'prefs.deep.level'],
    [{ prefs: { deep: { level: null } } }, 'prefs.deep.level'],
    [{ prefs: { deep: null } }, 'prefs.deep'],
    [{ card: { deep: { token: 'x' } } }, 'card.deep.token'],
    [{ card: { brand: null } }, 'card.brand'],
    [{ seats: { a: { level: 2 } } }, 'seats.a.level'],
    [{ seats: { c: { level: 1 } } }, 'seats.c.level'],
    [{ seats: { a: null } }, 'seats.a'],
    [{ prefs: { colour: 'red' } }, 'prefs.colour'],
    [{ data: { a: { $set: 1 } } }, 'data.a.$set'],
    [{ tags: { add: ['a'], put: ['b'] } }, 'tags.put'],
    [{ tags: ['a'], 'tags.add': ['b'] }, 'tags.add'],
    [{ tags: { add: 'a' } }, 'tags.add'],
    [{ tags: { add: ['a', 1] } }, 'tags.add.1'],
    [{ tags: { add: ['a'], remove: ['a'] } }, 'tags'],
    [{ tags: {} }, 'tags'],
    [{ sizes: { add: [0] } }, 'sizes.add.0'],
    [{ sizes: { add: [2, 3, 4] } }, 'sizes'],
    [{ sizes: { remove: [1] } }, 'sizes'],
    [{ roles: { add: ['admin'] } }, 'roles'],
    [{ pair: { add: ['a', 'b', 'c'] } }, 'pair'],
    [{ items: { add: [{ sku: 'a' }] } }, 'items'],
  ])('the patch %j is a 400 on %s, and writes nothing', async (patch, path) => {
    const id = await insert(Account, row);
    let error;
    const writes = await writesOf(
      async () => (error = await errorOf(() => edit(model, id, patch, merge))),
    );
    expect([error.httpStatus, error.issues.map((issue) => issue.path.join('.')), writes]).toEqual([
      400,
      [path],
      [],
    ]);
  });

  test('add skips what is there, and remove takes what is named', async () => {
    const id = await insert(Account, { tags: ['a', ' b ', 'c'], prefs: { flags: null } });
    await edit(model, id, {
      tags: { add: ['a', ' d ', 'd', ''], remove: ['c', 'z'] },
      sizes: { add: [2] },
    });
    await edit(model, id, { prefs: { flags: { add: ['x', 'y'] } } }, merge);
    await edit(model, id, { 'prefs.flags': { remove: ['x'] } });
    expect(await rowOf(Account, id)).toMatchObject({
      tags: ['a', ' b ', 'd'],
      sizes: [1, 2],
      prefs: { flags: ['y'] },
    });
    expect(await writesOf(() => edit(model, id, { tags: { add: ['a'], remove: ['z'] } }))).toEqual(
      [],
    );
  });

  test('twenty concurrent adds leave twenty tags, and twenty removes none', async () => {
    const id = await insert(Account, {});
    const tags = Array.from({ length: 20 }, (_tag, i) => `t${i + 10}`);
    await Promise.all(tags.map((tag) => edit(model, id, { tags: { add: [tag] } })));
    expect((await rowOf(Account, id)).tags.sort()).toEqual(tags);
    await Promise.all(tags.map((tag) => edit(model, id, { tags: { remove: [tag] } })));
    expect((await rowOf(Account, id)).tags).toEqual([]);
  });

  test('concurrent changes keep a list within its bounds', async () => {
    const id = await insert(Account, { sizes: [1] });
    await Promise.allSettled(
      [2, 3, 4, 5, 6].map((size) => edit(model, id, { sizes: { add: [size] } })),
    );
    const { sizes } = await rowOf(Account, id);
    expect(sizes).toHaveLength(3);
    await Promise.allSettled(sizes.map((size) => edit(model, id, { sizes: { remove: [size] } })));
    expect((await rowOf(Account, id)).sizes).toHaveLength(1);
  });

  test('concurrent patches of different keys all land', async () => {
    const id = await insert(Account, { ...row, data: { a: 1 } });
    const patches = [
      { prefs: { theme: 'x' } },
      { prefs: { currency: 'y' } },
      { data: { b: 2 } },
      { data: { c: 3 } },
      { seats: { a: { note: 'z' } } },
      { seats: { b: { note: 'z' } } },
    ];
    await Promise.all(patches.map((patch) => edit(model, id, patch, merge)));
    expect(await rowOf(Account, id)).toMatchObject(patches.reduce(applyPatch, row));
  });
});

test('merge needs the document', async () => {
  const validation = Account.getUpdateValidation({ merge: true });
  await expect(validation.validate({ prefs: { theme: 'a' } })).rejects.toThrow(ImplementationError);
});

test('GraphQL merges, adds and removes', async () => {
  const api = serve({ Account });
  const id = await insert(Account, { tags: ['a'], prefs: { theme: 'dark', currency: 'EUR' } });
  const update = (args) => `mutation { update${Account.modelName}(id: "${id}", ${args}) { id } }`;
  await api.data(update('input: { prefs: { theme: "light" } }, merge: true'));
  await api.data(update('add: { tags: ["b"], prefs: { flags: ["x"] } }, remove: { tags: ["a"] }'));
  expect(await rowOf(Account, id)).toMatchObject({
    tags: ['b'],
    prefs: { theme: 'light', currency: 'EUR', flags: ['x'] },
  });
  expect(await api.error(update('input: { tags: [] }, add: { tags: ["c"] }'))).toMatchObject({
    code: 'VALIDATION_FAILED',
    details: [{ field: 'tags' }],
  });
});

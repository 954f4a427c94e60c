const { spawn } = require('node:child_process');
const { once } = require('node:events');
const fc = require('fast-check');
const mongoose = require('mongoose');
const { SERVERS, useDatabase } = require('../../support/database');
const { defineModels, errorOf, ref } = require('../../support/models');

useDatabase();

async function walk(model, input, chain = (query) => query) {
  const ids = [];
  for (let cursor = ''; cursor !== null;) {
    const { data, meta } = await chain(model.search({ ...input, cursor, withTotal: false }));
    ids.push(...data.map((row) => row.id));
    cursor = meta.next;
  }
  return ids;
}

describe('a cursor walk', () => {
  let Item;
  beforeAll(async () => {
    ({ Item } = defineModels({
      Item: {
        attributes: {
          name: 'String',
          rank: { type: 'Number', default: 9 },
          at: 'Date',
          flag: 'Boolean',
          size: { w: 'Number' },
          tags: ['String'],
          parts: [{ n: 'Number' }],
          data: 'Mixed',
          parent: ref('Item'),
        },
      },
    }));
    const number = fc.constantFrom(0, 1, 2, null);
    const text = fc.constantFrom('', 'a', 'B', 'b', null);
    const some = (fields) => fc.record(fields, { requiredKeys: [], noNullPrototype: true });
    const row = some({
      name: text,
      rank: number,
      at: fc.constantFrom(new Date(0), new Date(5), null),
      flag: fc.constantFrom(true, false, null),
      size: some({ w: number }),
      tags: fc.array(text, { maxLength: 2 }),
      parts: fc.array(some({ n: number }), { maxLength: 2 }),
      data: fc.constantFrom(1, 'x', true, { a: 1 }, null),
    });
    await Item.collection.insertMany(
      fc
        .sample(row, { numRuns: 40, seed: 1, unbiased: true })
        .map((values) => ({ ...values, deleted: false })),
    );
  });

  const FIELDS = ['id', 'name', 'rank', 'at', 'flag', 'size.w', 'tags', 'parts.n', 'data'];
  const key = fc.record({
    field: fc.constantFrom(...FIELDS),
    order: fc.constantFrom('asc', 'desc'),
  });
  const isArray = ({ field }) => field === 'tags' || field === 'parts.n';
  const onePage = async (sort, chain = (query) => query) =>
    (await chain(Item.search({ sort }))).data.map(({ id }) => id);

  it.each(FIELDS.flatMap((field) => ['asc', 'desc'].map((order) => ({ field, order }))))(
    'by $field $order gives the rows of one big page',
    async (sort) => {
      expect(await walk(Item, { sort, limit: 7 })).toEqual(await onePage(sort));
    },
  );

  it('does so for several keys too', async () => {
    // MongoDB cannot sort by two arrays at once.
    const sorts = fc
      .array(key, { minLength: 2, maxLength: 3 })
      .filter((keys) => keys.filter(isArray).length < 2);
    await fc.assert(
      fc.asyncProperty(sorts, async (sort) =>
        expect(await walk(Item, { sort, limit: 9 })).toEqual(await onePage(sort)),
      ),
      { seed: 2, numRuns: 40 },
    );
  });

  it('does so under a selection that lacks the sort field, and under a collation', async () => {
    const sort = { field: 'name' };
    const collated = (query) => query.collation({ locale: 'en', strength: 2 });
    expect(await walk(Item, { sort, limit: 7, include: '^rank' })).toEqual(await onePage(sort));
    expect(
      await walk(Item, { sort, limit: 7, include: '-name' }, (query) => query.serialize()),
    ).toEqual(await onePage(sort));
    expect(await walk(Item, { sort, limit: 7 }, collated)).toEqual(await onePage(sort, collated));
  });

  it('keeps the whole total on every page, and ends with null', async () => {
    const first = await Item.search({ cursor: '', limit: 20 });
    expect((await Item.search({ cursor: first.meta.next, limit: 20 })).meta).toEqual({
      total: 40,
      skip: 0,
      limit: 20,
      next: null,
    });
  });

  it('refuses a cursor that is damaged or belongs to another sort', async () => {
    const { next } = (await Item.search({ cursor: '', limit: 2 })).meta;
    const flipped = next.slice(0, 20) + (next[20] === 'A' ? 'B' : 'A') + next.slice(21);
    const inputs = [
      { cursor: 'x' },
      { cursor: flipped },
      { cursor: next.slice(0, -2) },
      { cursor: `${next}!` },
      { cursor: { $gt: '' } },
    ];
    for (const input of [
      ...inputs,
      { cursor: next, sort: { order: 'desc' } },
      { cursor: '', sort: { field: 'parent.name' } },
    ]) {
      expect(await errorOf(() => Item.search(input))).toMatchObject({
        name: 'QueryError',
        httpStatus: 400,
      });
    }
  });
});

it('skips and repeats no unchanged row while another process writes', async () => {
  const { Item } = defineModels({ Item: { attributes: { rank: 'Number', isSteady: 'Boolean' } } });
  const steady = await Item.insertMany(
    Array.from({ length: 200 }, (_, i) => ({ rank: i % 10 || null, isSteady: true })),
  );
  const churn = `
    const [uri, database, name] = process.argv.slice(1);
    require('mongoose').mongo.MongoClient.connect(uri).then(async (client) => {
      const rows = client.db(database).collection(name);
      for (let i = 0; i < 20000; i++) {
        await rows.insertOne({ rank: i % 10, deleted: false });
        await rows.updateOne({ isSteady: null, rank: (i * 7) % 10 }, { $set: { rank: (i * 3) % 10 } });
        if (i >= 20) await rows.deleteOne({ isSteady: null });
        if (i === 20) console.log('writing');
      }
      await client.close();
    });`;
  const writer = spawn(process.execPath, [
    '-e',
    churn,
    SERVERS['replica set'],
    mongoose.connection.name,
    Item.collection.name,
  ]);
  try {
    await once(writer.stdout, 'data');
    const steadyIds = steady.map(({ id }) => id);
    for (const order of ['asc', 'desc']) {
      const seen = await walk(Item, { sort: { field: 'rank', order }, limit: 5 });
      expect(seen.filter((id) => steadyIds.includes(id)).sort()).toEqual(steadyIds);
      expect(seen.length).toBeGreaterThan(steadyIds.length);
    }
  } finally {
    writer.kill();
    await once(writer, 'exit');
  }
});

describe('deep in 200,000 rows', () => {
  let Item;
  beforeAll(async () => {
    ({ Item } = defineModels({ Item: { attributes: { rank: 'Number' } } }));
    await Item.init();
    // Made on the server, which is several times faster than sending them.
    const rows = [
      { $documents: [{ n: { $range: [0, 200_000] } }] },
      { $unwind: '$n' },
      {
        $project: {
          deleted: { $literal: false },
          rank: { $cond: [{ $lt: ['$n', 30_000] }, null, { $mod: ['$n', 7] }] },
        },
      },
      { $out: Item.collection.name },
    ];
    await mongoose.connection.db.aggregate(rows).toArray();
    await Item.collection.createIndex({ rank: 1, _id: 1 });
  }, 180_000);

  it.each([
    ['rank', 'asc', 20_000],
    ['rank', 'asc', 150_000],
    ['rank', 'desc', 150_000],
    ['rank', 'desc', 190_000],
    ['id', 'asc', 150_000],
  ])(
    'a page by %s %s after %d rows examines about as many keys as the first',
    async (field, order, skip) => {
      const input = { sort: { field, order }, withTotal: false };
      const keysOf = async (cursor) =>
        (await Item.search({ ...input, cursor }).explain('executionStats')).executionStats
          .totalKeysExamined;
      const { next } = (await Item.search({ ...input, skip, cursor: '' })).meta;
      expect(await keysOf(next)).toBeLessThanOrEqual((await keysOf('')) + 10);
    },
  );
});

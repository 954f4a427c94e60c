const fc = require('fast-check');
const qs = require('qs');
const { listOf, serve } = require('../../adapters/graphql/support');
const { useDatabase } = require('../../support/database');
const { defineModel, defineModels, errorOf, ref } = require('../../support/models');

useDatabase();

const point = (coordinates) => ({ type: 'Point', coordinates });
const POINT = {
  type: { type: 'String', enum: ['Point'], default: 'Point' },
  coordinates: ['Number'],
};
const namesOf = ({ data }) => data.map(({ name }) => name);

const { Shop, Chain } = defineModels({
  Chain: {
    attributes: { name: 'String', shops: { type: 'Virtual', ref: 'Shop', foreignField: 'chain' } },
  },
  Shop: {
    attributes: {
      name: 'String',
      about: { type: 'String', index: 'text' },
      open: 'Boolean',
      chain: ref('Chain'),
      location: POINT,
      pair: { type: ['Number'], index: '2dsphere' },
    },
    indexes: [{ fields: { location: '2dsphere' } }],
    access: { read: { where: { open: true } } },
  },
});

function haversine(from, to) {
  const [[x1, y1], [x2, y2]] = [from, to].map((pair) =>
    pair.map((degrees) => (degrees * Math.PI) / 180),
  );
  const half =
    Math.sin((y2 - y1) / 2) ** 2 + Math.cos(y1) * Math.cos(y2) * Math.sin((x2 - x1) / 2) ** 2;
  return 2 * 6_378_100 * Math.asin(Math.sqrt(half));
}

const around = (middle) =>
  fc.integer({ min: -2000, max: 2000 }).map((step) => middle + step / 10_000);
const position = fc.tuple(around(4.9), around(52.4));
const sample = (arbitrary, numRuns, seed) =>
  fc.sample(arbitrary, { numRuns, seed, unbiased: true });
const SHOPS = sample(position, 80, 1).map((pair, i) => ({
  name: `shop ${i}`,
  about: i % 2 ? 'tea' : 'coffee',
  open: i % 5 > 0,
  pair,
  location: point(pair),
}));

const nearest = (shops, { point: centre, maxDistance = Infinity }) =>
  shops
    .filter(({ pair }) => haversine(centre, pair) <= maxDistance)
    .sort((a, b) => haversine(centre, a.pair) - haversine(centre, b.pair))
    .map(({ name }) => name);

/** A polygon of many corners on a circle. */
function circle([x, y], metres) {
  const angle = metres / 6_378_100;
  const latitude = (y * Math.PI) / 180;
  const ring = Array.from({ length: 360 }, (_, degrees) => {
    const bearing = (degrees * Math.PI) / 180;
    const to = Math.asin(
      Math.sin(latitude) * Math.cos(angle) +
        Math.cos(latitude) * Math.sin(angle) * Math.cos(bearing),
    );
    const turn = Math.atan2(
      Math.sin(bearing) * Math.sin(angle) * Math.cos(latitude),
      Math.cos(angle) - Math.sin(latitude) * Math.sin(to),
    );
    return [x + (turn * 180) / Math.PI, (to * 180) / Math.PI];
  });
  return { type: 'Polygon', coordinates: [[...ring, ring[0]]] };
}

let chain;
beforeAll(async () => {
  chain = await Chain.create({ name: 'chain' });
  await Shop.insertMany([
    ...SHOPS.map((shop, i) => ({ ...shop, chain: i % 3 ? undefined : chain })),
    { name: 'nowhere', open: true },
  ]);
  await (await Shop.create({ ...SHOPS[1], name: 'gone' })).delete();
});

describe('near and within', () => {
  const api = serve({ Shop, Chain });
  const scoped = Shop.as({});
  const open = SHOPS.filter((shop) => shop.open);
  const cast = (input) =>
    scoped
      .getSearchValidation()
      .validate(qs.parse(qs.stringify(input), { depth: 9, arrayLimit: 999 }), { cast: true });
  const ways = {
    plain: [SHOPS, (filter) => Shop.search({ ...filter, limit: 100 })],
    'Model.as': [open, (filter) => scoped.search({ ...filter, limit: 100 }).serialize()],
    'a query string': [
      open,
      async (filter) => scoped.search(await cast({ ...filter, limit: 100 })),
    ],
    GraphQL: [
      open,
      async (filter) => {
        const source = `query ($filter: ${api.schema.getQueryType().getFields()[listOf(Shop)].args[0].type}) { page: ${listOf(Shop)}(filter: $filter, limit: 100) { data { name } meta { total } } }`;
        return (await api.data(source, { filter })).page;
      },
    ],
  };

  it.each(Object.keys(ways))('agree with the haversine formula through %s', async (way) => {
    const [shops, search] = ways[way];
    for (const near of sample(
      fc.record({ point: position, maxDistance: fc.integer({ min: 1000, max: 25_000 }) }),
      5,
      2,
    )) {
      const names = nearest(shops, near);
      for (const field of ['location', 'pair']) {
        const page = await search({ [field]: { near } });
        expect([namesOf(page), page.meta.total]).toEqual([names, names.length]);
        const inside = await search({ [field]: { within: circle(near.point, near.maxDistance) } });
        expect(namesOf(inside).sort()).toEqual(names.toSorted());
      }
    }
  });

  const near = { point: [4.9, 52.4], maxDistance: 12_000 };
  const location = { near };

  it('stand beside paging, other filters, keywords, includes and sorts', async () => {
    const everywhere = { near: { point: near.point } };
    const page = await scoped.search({ location: everywhere, skip: 3, limit: 4, include: 'chain' });
    expect([namesOf(page), page.meta.total]).toEqual([
      nearest(open, everywhere.near).slice(3, 7),
      open.length,
    ]);
    const teas = SHOPS.filter(({ about }) => about === 'tea');
    expect(namesOf(await Shop.search({ location, keyword: 'tea' }))).toEqual(nearest(teas, near));
    const chained = await Shop.search({ location, 'chain.name': 'chain', include: 'chain' }).lean();
    expect(namesOf(chained)).toEqual(
      nearest(
        SHOPS.filter((_, i) => i % 3 === 0),
        near,
      ),
    );
    expect(chained.data[0]).toMatchObject({ chain: { name: 'chain' } });
    expect(chained.data[0]).not.toHaveProperty('_distance');
    const names = nearest(SHOPS, near);
    expect(namesOf(await Shop.search({ location, sort: { field: 'name' } }))).toEqual(
      names.toSorted(),
    );
    expect((await Shop.search({ or: [{ location }, { name: 'nowhere' }] })).meta.total).toBe(
      names.length + 1,
    );
    expect((await Shop.summarize({ location })).data[0].facts.count).toBe(names.length);
    expect(await Shop.search({ location }).countDocuments()).toBe(names.length);
    expect(namesOf(await Chain.search({ shops: { location } }))).toEqual(['chain']);
    const input = await cast({
      location: { near: { point: '4.9,52.4', maxDistance: '12000' } },
      sort: { order: '' },
    });
    expect(namesOf(await Shop.search(input))).toEqual(names);
    const blank = await cast({ location: { near: { point: '', maxDistance: '5' } } });
    expect((await Shop.search(blank)).meta.total).toBe(SHOPS.length + 1);
  });

  it('walk by cursor, as a stream, and in a transaction', async () => {
    const [names, streamed] = [[], []];
    for (let cursor = ''; cursor !== null;) {
      const page = await scoped.search({ location, cursor, limit: 7 });
      names.push(...namesOf(page));
      cursor = page.meta.next;
    }
    for await (const { name } of scoped.search({ location })) streamed.push(name);
    const page = await Shop.db.transaction((session) =>
      scoped.search({ location }).session(session),
    );
    expect([names, streamed, namesOf(page)]).toEqual(Array(3).fill(nearest(open, near)));
  });

  it.each([true, false])("run MongoDB's $near alike, with withTotal: %s", async (withTotal) => {
    const condition = { $near: { $geometry: point(near.point), $maxDistance: near.maxDistance } };
    expect(namesOf(await Shop.search({ location: condition, withTotal }))).toEqual(
      nearest(SHOPS, near),
    );
    expect(namesOf(await scoped.search({ withTotal }).find({ pair: condition }))).toEqual(
      nearest(open, near),
    );
  });

  it('find nothing in a model that has just been loaded', async () => {
    const Fresh = defineModel({ attributes: { location: { type: 'Mixed', index: '2dsphere' } } });
    expect((await Fresh.search({ location })).meta.total).toBe(0);
  });

  const polygon = (...ring) => ({ within: { type: 'Polygon', coordinates: [ring] } });
  it.each([
    { near: { point: [52.4, -122] } },
    { near: { point: [4.9] } },
    { near: { point: [4.9, 52.4], maxDistance: -1 } },
    polygon([0, 0], [1, 0], [1, 1], [0, 1]),
    polygon([0, 0], [2, 2], [2, 0], [0, 2], [0, 0]),
    { within: point([0, 0]) },
  ])('refuse %j', async (condition) => {
    const input = { location: condition };
    const calls = [
      () => Shop.search(input),
      () => scoped.summarize(input),
      async () => scoped.search(await cast(input)),
    ];
    for (const call of calls)
      expect(await errorOf(call)).toMatchObject({
        httpStatus: 400,
        message: expect.stringContaining('"location.'),
      });
  });
});

describe('a stored place', () => {
  const Trip = defineModel({
    attributes: {
      name: 'String',
      start: POINT,
      stops: [{ name: 'String', at: POINT, pair: ['Number'] }],
      area: 'Mixed',
    },
    indexes: ['start', 'stops.at', 'stops.pair', 'area'].map((path) => ({
      fields: { [path]: '2dsphere' },
    })),
  });
  const stored = (trip) => Trip.collection.findOne({ _id: trip._id });
  const here = { coordinates: [4.9, 52.4] };

  it('may be missing, in a row and in an element', async () => {
    const fields = { stops: [{ at: here, pair: [1, 2] }, { name: 'somewhere' }] };
    const trips = [
      await Trip.as({}).create(await Trip.getCreateValidation().validate(fields)),
      ...(await Trip.insertMany([fields])),
      await Trip.findOneAndUpdate({ name: 'new' }, fields, {
        upsert: true,
        returnDocument: 'after',
      }),
    ];
    for (const trip of trips) {
      const loaded = await Trip.findById(trip.id);
      loaded.stops.push({});
      loaded.stops[1].name = 'elsewhere';
      await loaded.set({ name: 'changed' }).save();
      await Trip.updateOne({ _id: trip._id }, { $push: { stops: { name: 'last' } } });
      const { start, stops } = await stored(trip);
      expect([start, ...stops.map(({ at }) => at)]).toEqual([
        undefined,
        point(here.coordinates),
        undefined,
        undefined,
        undefined,
      ]);
      expect(loaded.toJSON()).not.toHaveProperty('start');
      expect(await Trip.findById(trip.id).serialize()).not.toHaveProperty('start');
    }
    expect(
      (await Trip.search({ 'stops.at': { near: { point: [4.9, 52.4], maxDistance: 1 } } })).meta
        .total,
    ).toBe(3);
  });

  it('can be set and cleared later, and survives the save of an editor who loaded the row without it', async () => {
    const trip = await Trip.create({});
    const other = await Trip.findById(trip.id);
    await trip.set('start.coordinates', here.coordinates).save();
    await other.set({ name: 'other' }).save();
    expect((await stored(trip)).start).toEqual(point(here.coordinates));
    await trip.set('start.coordinates', []).save();
    expect(await stored(trip)).not.toHaveProperty('start');
  });

  it.each([
    ['start', { start: { coordinates: [37, -122] } }],
    ['stops', { stops: [{ pair: [37, -122] }] }],
    [
      'area',
      {
        start: here,
        area: {
          type: 'Polygon',
          coordinates: [
            [
              [0, 0],
              [1, 0],
              [1, 1],
              [0, 1],
            ],
          ],
        },
      },
    ],
  ])('is a 400 on %s if it is none', async (field, fields) => {
    const { _id } = await Trip.create({ name: 'private' });
    const calls = [
      () => Trip.getCreateValidation().validate(fields),
      () => Trip.create(fields),
      () => Trip.insertMany([fields]),
      () => Trip.as({}).updateOne({ _id }, fields),
    ];
    for (const call of calls) {
      const { httpStatus, issues, message } = await errorOf(call);
      expect([httpStatus, issues[0].path[0]]).toEqual([400, field]);
      expect(message).toMatch(/latitude from|close each ring/);
    }
  });
});

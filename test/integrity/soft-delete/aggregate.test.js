const mongoose = require('mongoose');
const { createSchema, createTestModel } = require('modeldef');
const { useDatabase } = require('../../support/database');

useDatabase();

const Place = createTestModel({
  name: { type: 'String', text: true },
  near: 'String',
  at: { type: ['Number'], index: '2d' },
});
const Plain = mongoose.model('Plain', new mongoose.Schema({ name: String }));
const from = Place.collection.name;
const names = (rows) => rows.map(({ name }) => name);

beforeAll(async () => {
  await Place.init();
  await Place.create(['live inn', 'gone inn'].map((name) => ({ name, near: 'x', at: [0, 0] })));
  await Place.deleteOne({ name: 'gone inn' });
  await Plain.create({ name: 'plain' });
});

const lookup = { $lookup: { from, localField: 'near', foreignField: 'near', as: 'found' } };
const unwrap = [{ $unwind: '$found' }, { $replaceWith: '$found' }];
const none = { $match: { name: 'nowhere' } };

const PIPELINES = {
  'no stage': [],
  $text: [{ $match: { $text: { $search: 'inn' } } }],
  $geoNear: [{ $geoNear: { near: [0, 0], distanceField: 'distance' } }],
  'a nested condition on deleted': [{ $match: { $or: [{ deleted: true }, { near: 'x' }] } }],
  $lookup: [lookup, ...unwrap],
  '$lookup with a pipeline': [
    { $lookup: { from, pipeline: [{ $match: { $text: { $search: 'inn' } } }], as: 'found' } },
    ...unwrap,
  ],
  $unionWith: [none, { $unionWith: from }],
  $graphLookup: [
    {
      $graphLookup: {
        from,
        startWith: '$near',
        connectFromField: 'near',
        connectToField: 'near',
        as: 'found',
      },
    },
    ...unwrap,
  ],
  'joins inside joins, a facet and a plain collection': [
    none,
    {
      $unionWith: {
        coll: Plain.collection.name,
        pipeline: [
          { $lookup: { from, pipeline: [lookup, ...unwrap], as: 'found' } },
          ...unwrap,
          { $facet: { found: [lookup, ...unwrap] } },
          ...unwrap,
        ],
      },
    },
  ],
};

it.each(Object.entries(PIPELINES))('sees live rows only through %s', async (_, pipeline) => {
  const before = JSON.stringify(pipeline);
  expect(names(await Place.aggregate(pipeline))).toEqual(['live inn']);
  expect(names(await Place.aggregate(pipeline, { middleware: false }))).toEqual(['live inn']);
  const streamed = [];
  for await (const row of Place.aggregate(pipeline)) streamed.push(row);
  expect(names(streamed)).toEqual(['live inn']);
  expect(JSON.stringify(pipeline)).toBe(before);
});

it('opts out by a leading condition on deleted, for that collection alone', async () => {
  const gone = { $match: { deleted: true } };
  expect(names(await Place.aggregate([gone]))).toEqual(['gone inn']);
  expect(names(await Place.aggregate([{ $sort: { name: 1 } }, gone]))).toEqual(['gone inn']);
  expect(names(await Place.aggregate([gone, lookup, ...unwrap]))).toEqual(['live inn']);
  const union = { $unionWith: { coll: from, pipeline: [gone] } };
  expect(names(await Place.aggregate([union]))).toEqual(['live inn', 'gone inn']);
});

it('opts out everywhere by withDeleted', async () => {
  expect(await Place.aggregate([lookup, ...unwrap], { withDeleted: true })).toHaveLength(4);
});

it('leaves alone the stages that yield no rows', async () => {
  expect(names(await Place.aggregate([{ $indexStats: {} }]))).toContain('_id_');
});

it('scopes the stages that a hook adds', async () => {
  const schema = createSchema({ attributes: { near: 'String' } });
  schema.pre('aggregate', function () {
    this.pipeline().push(lookup, ...unwrap);
  });
  const Trip = createTestModel(schema);
  await Trip.create({ near: 'x' });
  expect(names(await Trip.aggregate([]))).toEqual(['live inn']);
});

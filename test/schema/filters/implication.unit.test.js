// A partial index serves a filter only if every row that meets the filter is in the index.
const fc = require('fast-check');
const sift = require('sift');
const { offlineModel } = require('../../support/definitions');

function modelIndexedWhere(where) {
  const attributes = { name: 'String', price: 'Number', rank: 'Number' };
  return offlineModel({ attributes, indexes: [{ fields: { name: 1 }, where }] });
}
const isServed = (Item, filter) => Item.checkQuery({ name: 'x', ...filter }).scan === 'index';

it.each([
  [{ price: 5 }, { price: { $eq: 5 } }, { price: 6 }],
  [{ price: 5 }, { price: '5' }, { rank: 5 }],
  [{ price: { $gt: 5 } }, { price: { $gt: 5 } }, { price: { $gte: 5 } }],
  [{ price: { $gte: 5 } }, { price: { $gt: 5 } }, { price: { $lte: 9 } }],
  [{ price: { $lt: 5 } }, { price: { $in: [1, 4] } }, { price: { $in: [1, 5] } }],
  [{ price: { $exists: true } }, { price: 0 }, { price: null }],
  [{ price: { $gt: 5 }, rank: 1 }, { $and: [{ rank: 1 }, { price: 6 }] }, { price: 6 }],
])('an index where %j serves %j and not %j', (where, within, beyond) => {
  const Item = modelIndexedWhere(where);
  expect([isServed(Item, within), isServed(Item, beyond)]).toEqual([true, false]);
});

it.each([{ $gt: 2 }, { $gte: 2 }, { $lt: 2 }, { $lte: 2 }, { $eq: 2 }, { $exists: true }])(
  'an index where the price is %j serves no filter that finds a row outside it',
  (price) => {
    const Item = modelIndexedWhere({ price });
    const rows = [{}, ...Array.from({ length: 13 }, (_, i) => ({ price: i / 2 - 1 }))];
    const outside = rows.filter((row) => !sift({ price })(row));
    const test = fc.oneof(
      fc.tuple(fc.constantFrom('$eq', '$ne', '$gt', '$gte', '$lt', '$lte'), fc.nat(4)),
      fc.tuple(fc.constantFrom('$in', '$nin'), fc.array(fc.nat(4), { minLength: 1, maxLength: 2 })),
    );
    const served = fc
      .sample(fc.array(test, { minLength: 1, maxLength: 2 }), { seed: 1, numRuns: 200 })
      .map((tests) => ({ price: Object.fromEntries(tests) }))
      .filter((filter) => isServed(Item, filter));
    expect(served).not.toEqual([]);
    expect(served.filter((filter) => outside.some(sift(filter)))).toEqual([]);
  },
);

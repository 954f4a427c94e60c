// The benchmark and the soak prove nothing unless their checks can fail.
const {
  doubledValues,
  halfCascades,
  lostWrites,
  wrongPurges,
  strayLinks,
} = require('../../bench/soak/checks');
const { measure } = require('../../bench/support/measure');

const rowsOf = (models) => ({ Shop: {}, Product: {}, Review: {}, Shelf: {}, ...models });

describe('the ledger of the soak', () => {
  const write = (price, ...states) =>
    states.map((state) => ({ model: 'Product', ids: ['p'], fields: { price }, state }));
  const entries = [
    ...write(1, 'tried', 'acknowledged'),
    ...write(2, 'tried', 'acknowledged'),
    ...write(3, 'tried', 'refused'),
    ...write(4, 'tried'),
  ];

  test.each([
    ['the last acknowledged value', { p: { price: 2 } }, 0],
    ['a later value whose answer never came', { p: { price: 4 } }, 0],
    ['an older value', { p: { price: 1 } }, 1],
    ['a refused value', { p: { price: 3 } }, 1],
    ['a missing row', {}, 1],
  ])('judges %s', (_, Product, problems) => {
    expect(lostWrites(rowsOf({ Product }), entries)).toHaveLength(problems);
  });
});

test('the soak finds a value that two live rows share', () => {
  const holders = (deleted) => rowsOf({ Product: { a: { sku: 'X' }, b: { sku: 'X', deleted } } });
  expect(doubledValues(holders(true))).toEqual([]);
  expect(doubledValues(holders(false))).toEqual(['2 live products have X.']);
});

test.each([
  ['a whole cascade', {}, 0],
  ['a product that was left', { Product: { p: { shop: 's', deleted: false } }, Review: {} }, 1],
  ['a review that was left', { Review: { r: { product: 'p', deleted: false } } }, 1],
  ['a link that was left', { Shelf: { h: { madeFor: 's', shops: ['s'] } } }, 1],
  ['an unfinished restore', { Shop: { s: { deleted: true, _restoring: {} } } }, 1],
])('the soak judges %s', (_, changes, problems) => {
  const whole = {
    Shop: { s: { deleted: true } },
    Product: { p: { shop: 's', deleted: true } },
    Review: { r: { product: 'p', deleted: true } },
    Shelf: { h: { madeFor: 's', shops: [] } },
  };
  expect(halfCascades({ ...whole, ...changes }, [])).toHaveLength(problems);
});

test.each([
  [['tried', 'acknowledged'], true, 0],
  [['tried', 'acknowledged'], false, 1],
  [['tried'], false, 0],
])('the soak judges a link that was %j, deleted: %s', (states, deleted, problems) => {
  const rows = { Shop: { s: { deleted: true } }, Booking: { b: { shop: 's', deleted } } };
  const entries = states.map((state) => ({ kind: 'link', ids: ['b'], state }));
  expect(strayLinks(rows, entries)).toHaveLength(problems);
});

test('the benchmark times no contenders whose results differ', async () => {
  const contenders = { driver: { run: () => 1 }, modeldef: { run: () => 2 } };
  const measuring = measure(contenders, { outcome: (it) => it }, { paired: [], seconds: 0 });
  await expect(measuring).rejects.toThrow('The result of modeldef differs.');
});

test.each([
  ['filled', { c: { deleted: false } }, 2, 0],
  ['filled', {}, 0, 0],
  ['filled', {}, 1, 1],
  ['filled', { c: { deleted: false } }, 1, 1],
  ['restored', {}, 0, 1],
  ['destroyed', { c: { deleted: false } }, 2, 1],
])(
  'the soak judges a cart that was %s, and is %j with %i lines',
  (state, Cart, count, problems) => {
    const CartLine = Array(count).fill({ cart: 'c', deleted: false });
    const entries = [{ kind: 'cart', state, cart: 'c', lines: 2 }];
    expect(wrongPurges({ Cart, CartLine }, entries)).toHaveLength(problems);
  },
);

const { getTestModelName } = require('modeldef');
const { useDatabase } = require('../../support/database');
const { define, ref, snapshot, stored, synced } = require('./support');

useDatabase();

/** A shop with one product, which the step meets when the shop is deleted. */
async function setUp(step) {
  const name = getTestModelName();
  const Shop = define({
    attributes: { name: 'String' },
    onDelete: { clean: [{ ref: name, path: 'shop', ...step }] },
  });
  const cache = { now: synced('shop.name'), once: snapshot('shop.name') };
  const search = { mode: 'prefix', fields: ['now'] };
  const Product = define({ attributes: { shop: ref(Shop) }, cache, search }, name);
  const shop = await Shop.create({ name: 'North' });
  const product = await Product.create({ shop: shop._id });
  const copies = async () => {
    const { now, once, _words = [] } = await stored(product);
    return [now, once, ..._words];
  };
  return { Shop, shop, copies };
}

const NORTH = ['North', 'North', ':now:north'];

it('makes copies fresh when a cascade is restored', async () => {
  const { Shop, shop, copies } = await setUp({});
  await shop.delete();
  await Shop.updateOne({ deleted: true }, { name: 'South' });
  await (await Shop.findOneDeleted()).restore();
  expect(await copies()).toEqual(['South', 'North', ':now:south']);
});

it.each([
  [{ action: 'unset' }, [undefined, undefined]],
  [{ action: 'reassign', to: { name: 'Other' } }, ['Other', 'Other', ':now:other']],
])('follows the step %j, and its restore', async (step, expected) => {
  const { shop, copies } = await setUp(step);
  await shop.delete();
  expect(await copies()).toEqual(expected);
  await shop.restore();
  expect(await copies()).toEqual(NORTH);
});

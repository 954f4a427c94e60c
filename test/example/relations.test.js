const { runJobs } = require('../../example/jobs');
const { useConnections } = require('../support/database');
const { openShop } = require('./support');

const connect = useConnections();
let connection;
let shop;
beforeEach(async () => (shop = await openShop((connection = await connect('standalone')))));

const counts = () => Promise.all([shop.Product.countDocuments(), shop.Review.countDocuments()]);

it('deletes and restores a shop with its products and their reviews', async () => {
  await shop.seller.delete('/shops/leaf-and-kettle').expect(204);
  expect(await counts()).toEqual([2, 1]);
  await shop.seller.post('/shops/leaf-and-kettle/restore').expect(200);
  expect(await counts()).toEqual([5, 2]);
});

it('moves the products of a deleted category to one that cannot be deleted', async () => {
  await shop.admin.delete('/categories/tea').expect(204);
  const sencha = await shop.Product.findOne({ name: 'Sencha' }).populate('categories');
  expect(sencha.categories.map(({ slug }) => slug)).toEqual(['uncategorized']);
  const { body } = await shop.admin.delete('/categories/uncategorized').expect(409);
  expect(body.error).toMatchObject({
    type: 'reference',
    details: [{ model: 'Product', count: 3 }],
  });
});

it('finishes a deferred deletion in its background job', async () => {
  await (await shop.Shop.findByIdOrSlug('slow-wheel')).delete({ defer: true });
  expect(await counts()).toEqual([5, 2]);
  await runJobs(connection);
  expect(await counts()).toEqual([3, 1]);
});

const mongoose = require('mongoose');
const { startJobs } = require('../../example/jobs');
const { useDatabase } = require('../support/database');
const { waitUntil } = require('../support/wait');
const { openShop } = require('./support');

useDatabase();

let shop;
beforeAll(async () => {
  shop = await openShop(mongoose.connection);
});

it("finds products by their shop's name, also after a rename", async () => {
  const { id } = await shop.Shop.findOne({ slug: 'slow-wheel' });
  await shop.potter.patch(`/shops/${id}`).send({ name: 'Kiln Works' }).expect(200);
  const { body } = await shop.guest.get('/products?keyword=kiln+works');
  expect(body.data).toMatchObject([
    { name: 'Teapot', shopName: 'Kiln Works' },
    { name: 'Mug', shopName: 'Kiln Works' },
  ]);
});

it('mends copies in the background, round after round', async () => {
  const missing = () => shop.Product.countDocuments({ shopName: null });
  const stop = startJobs(mongoose.connection, 10);
  for (let round = 0; round < 2; round++) {
    await shop.Product.collection.updateMany({}, { $unset: { shopName: 1 } });
    await waitUntil(async () => (await missing()) === 0);
    expect(await missing()).toBe(0);
  }
  await stop();
});

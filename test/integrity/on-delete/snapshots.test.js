const { useDatabase } = require('../../support/database');
const { defineModels, failureOf, ref } = require('../../support/models');

useDatabase();

async function setUp(step, { refuses = false } = {}) {
  const { Shop, Order, Note } = defineModels(
    {
      Shop: {
        attributes: { name: 'String' },
        onDelete: {
          clean: [
            { ref: 'Order', path: 'shop', ...step },
            { ref: 'Note', path: 'shop' },
          ],
        },
      },
      Order: {
        attributes: { shop: ref('Shop') },
        cache: { soldBy: { type: 'String', path: 'shop.name' } },
      },
      Note: { attributes: { shop: ref('Shop') } },
    },
    {
      extend: {
        Note: (schema) => schema.pre('delete', () => refuses && Promise.reject(new Error('No'))),
      },
    },
  );
  const shop = await Shop.create({ name: 'As it was' });
  const { id } = await Order.create({ shop });
  await Note.create({ shop });
  await shop.set({ name: 'Renamed' }).save();
  return { shop, order: () => Order.findById(id).lean() };
}

describe.each([
  [{ action: 'unset' }, undefined],
  [{ action: 'reassign', to: { name: 'Other' } }, 'Other'],
])('the snapshot behind a link that %j takes', (step, meanwhile) => {
  test('is as it was after a deletion that fails', async () => {
    const { shop, order } = await setUp(step, { refuses: true });
    const before = await order();
    await failureOf(shop.delete());
    expect(await order()).toEqual(before);
  });

  test('comes back with a restore', async () => {
    const { shop, order } = await setUp(step);
    await shop.delete();
    expect((await order()).soldBy).toBe(meanwhile);
    await shop.restore();
    expect((await order()).soldBy).toBe('As it was');
  });
});

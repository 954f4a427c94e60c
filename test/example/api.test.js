const mongoose = require('mongoose');
const { useDatabase } = require('../support/database');
const { openShop } = require('./support');

useDatabase();

let shop;
beforeAll(async () => {
  shop = await openShop(mongoose.connection);
});

const idOf = async (model, filter) => (await shop[model].findOne(filter)).id;
const namesOf = ({ body }) => body.data.map(({ name }) => name);
const shipTo = { street: '2 Example Street', city: 'Ghent', country: 'BE' };

describe('reading', () => {
  it('answers a page with its includes to a caller with no token', async () => {
    const { body } = await shop.guest.get('/products?limit=2&include=shop').expect(200);
    expect(body).toMatchObject({
      data: [
        { name: 'Sencha', shop: { name: 'Leaf & Kettle' } },
        { name: 'Assam', shop: { name: 'Leaf & Kettle' } },
      ],
      meta: { total: 5, skip: 0, limit: 2 },
    });
  });

  it('searches by keyword and range', async () => {
    const response = await shop.guest.get('/products?keyword=GREEN&price[lte]=1500');
    expect(namesOf(response)).toEqual(['Sencha']);
  });

  it('finds a row by its slug, and loads virtuals', async () => {
    const { body } = await shop.guest.get('/shops/slow-wheel?include=products.reviewCount');
    expect(body.data.products).toMatchObject([
      { name: 'Teapot', reviewCount: 1 },
      { name: 'Mug', reviewCount: 0 },
    ]);
  });

  it.each([
    ['guest', []],
    ['buyer', []],
    ['potter', []],
    ['seller', ['cost', 'payoutAccount', 'seller@example.com']],
    ['admin', ['cost', 'moderatorNote', 'seller@example.com']],
  ])('shows the %s these guarded values only: %j', async (part, visible) => {
    const product = await shop[part].get('/products?sku=TEA-001&include=shop.owner,reviews.user');
    const reviews = await shop[part].get('/reviews');
    const guarded = ['billingId', 'cost', 'moderatorNote', 'payoutAccount', 'seller@example.com'];
    expect(product.body.data).toHaveLength(1);
    expect(guarded.filter((word) => (product.text + reviews.text).includes(word))).toEqual(visible);
  });

  it('shows an order to its buyer and to admins only', async () => {
    const id = await idOf('Order', {});
    await shop.guest.get('/orders').expect(401);
    await shop.seller.get(`/orders/${id}`).expect(404);
    const { body } = await shop.seller.get(
      `/orders?user=${await idOf('User', { lastName: 'Buyer' })}`,
    );
    expect(body).toMatchObject({ data: [], meta: { total: 0 } });
    for (const part of ['buyer', 'admin']) {
      expect((await shop[part].get('/orders')).body.data).toMatchObject([{ id, total: 7800 }]);
    }
  });
});

describe('every model', () => {
  const product = () => idOf('Product', { sku: 'POT-002' });
  it.each([
    [
      'users',
      'admin',
      () => ({ firstName: 'A', lastName: 'B', email: 'a@example.com' }),
      { lastName: 'C' },
    ],
    ['shops', 'buyer', () => ({ name: 'Stall', slug: 'stall' }), { name: 'Booth' }],
    ['categories', 'admin', () => ({ name: 'Coffee', slug: 'coffee' }), { name: 'Beans' }],
    [
      'products',
      'potter',
      async () => ({ name: 'Bowl', price: 1, shop: await idOf('Shop', { slug: 'slow-wheel' }) }),
      { price: 2 },
    ],
    ['reviews', 'buyer', async () => ({ product: await product(), rating: 3 }), { rating: 4 }],
    [
      'orders',
      'admin',
      async () => ({ items: [{ product: await product() }], shipTo }),
      { shipTo: { ...shipTo, city: 'Bruges' } },
    ],
  ])(
    '/%s creates, lists, gets, updates, deletes and restores',
    async (route, part, fields, change) => {
      const client = shop[part];
      await shop.guest
        .post(`/${route}`)
        .send(await fields())
        .expect(401);
      const { data } = (
        await client
          .post(`/${route}`)
          .send(await fields())
          .expect(201)
      ).body;
      const url = `/${route}/${data.id}`;
      expect((await client.get(`/${route}?ids=${data.id}`)).body.data).toEqual([data]);

      // A client may send back what it got.
      await client
        .patch(url)
        .send({ ...data, ...change })
        .expect(200);
      await shop.guest.patch(url).send(change).expect(401);
      await shop.guest.delete(url).expect(401);

      await client.delete(url).expect(204);
      await client.get(url).expect(404);
      await shop.guest.post(`${url}/restore`).expect(401);
      await client.post(`${url}/restore`).expect(200);
      expect((await client.get(url)).body.data).toMatchObject(change);
      await client.delete(url).expect(204);
    },
  );
});

describe('refusals', () => {
  it("keeps a user from another's rows", async () => {
    await shop.buyer.patch('/shops/slow-wheel').send({ name: 'Mine' }).expect(403);
    await shop.buyer.delete('/shops/slow-wheel').expect(403);
    await shop.buyer.post('/categories').send({ name: 'Mine', slug: 'mine' }).expect(403);
    expect((await shop.guest.get('/shops/slow-wheel')).body.data.name).toBe('Slow Wheel');
  });

  it("keeps a user from creating in another's name, or in another's shop", async () => {
    const { id, owner } = await shop.Shop.findByIdOrSlug('slow-wheel');
    await shop.buyer.post('/shops').send({ name: 'Fake', slug: 'fake', owner }).expect(400);
    await shop.buyer.post('/products').send({ name: 'Fake', price: 1, shop: id }).expect(400);
    expect(await shop.Shop.exists({ name: 'Fake' })).toBeNull();
    expect(await shop.Product.exists({ name: 'Fake' })).toBeNull();
  });

  it('keeps a user from becoming an admin', async () => {
    const id = await idOf('User', { lastName: 'Buyer' });
    await shop.buyer
      .patch(`/users/${id}`)
      .send({ roles: ['admin'] })
      .expect(400);
    expect((await shop.buyer.get(`/users/${id}`)).body.data.roles).toEqual([]);
  });

  it('refuses an order of a product that does not exist', async () => {
    const items = [{ product: 'f'.repeat(24) }];
    const { text } = await shop.buyer.post('/orders').send({ items, shipTo }).expect(400);
    expect(text).toContain('Must be a product that is on sale.');
  });

  it('answers 409 to a value that is taken', async () => {
    await shop.buyer.post('/shops').send({ name: 'Copy', slug: 'slow-wheel' }).expect(409);
  });

  it.each([
    ['/products?name[$ne]=x', 400],
    ['/products?__proto__[x]=1', 400],
    ['/products?cost[gt]=500', 400],
    ['/products?limit=10001', 400],
    ['/products?include=nothing', 400],
    ['/products/not-an-id', 404],
    ['/nothing', 404],
  ])('answers GET %s with %i, as JSON', async (url, status) => {
    const { body } = await shop.guest.get(url).expect(status);
    expect(body.error).toMatchObject({ status, message: expect.any(String) });
  });

  it('answers 400 to a body that is not JSON', async () => {
    await shop.admin.post('/categories').type('json').send('{"name":').expect(400);
  });

  it('answers 401 to a token that it did not make', async () => {
    await shop.guest.get('/products').auth('guess', { type: 'bearer' }).expect(401);
  });
});

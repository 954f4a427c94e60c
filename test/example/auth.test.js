const mongoose = require('mongoose');
const { useDatabase } = require('../support/database');
const { openShop } = require('./support');

useDatabase();

let shop;
beforeAll(async () => {
  shop = await openShop(mongoose.connection);
});

const login = { email: 'new@example.com', password: 'a long password' };
const newcomer = { firstName: 'New', lastName: 'User', ...login };
const post = (path, body) => shop.guest.post(`/auth/${path}`).send(body);

it('signs up and logs in, with a token that lasts as long as its user', async () => {
  const { text } = await post('signup', newcomer).expect(201);
  expect(text).not.toMatch(/password|scrypt/);
  await post('login', { ...login, password: 'another password' }).expect(401);
  await post('login', { ...login, email: 'no@example.com' }).expect(401);
  const { token, user } = (await post('login', login).expect(200)).body.data;
  const leave = () => shop.guest.delete(`/users/${user.id}`).auth(token, { type: 'bearer' });
  await leave().expect(204);
  await leave().expect(401);
});

it('ends the tokens of a user whose password changes', async () => {
  const body = { ...newcomer, email: 'second@example.com' };
  const { token, user } = (await post('signup', body).expect(201)).body.data;
  const change = (fields) =>
    shop.guest.patch(`/users/${user.id}`).auth(token, { type: 'bearer' }).send(fields);
  await change({ ...user, password: '' }).expect(200);
  await change({ password: 'another long password' }).expect(200);
  await change({}).expect(401);
});

it.each([
  ['signup', { ...newcomer, roles: ['admin'] }],
  ['signup', { ...newcomer, password: 'short' }],
  ['signup', { ...newcomer, password: undefined }],
  ['login', { ...login, email: { $ne: null } }],
])('refuses the %s of %j', (path, body) => post(path, body).expect(400));

it("takes an order through its states, by each caller's actions", async () => {
  const url = `/orders/${(await shop.Order.findOne()).id}/actions`;
  expect((await shop.buyer.get(url)).body.data).toEqual(['cancel']);
  await shop.seller.post(`${url}/cancel`).expect(404);
  await shop.buyer.post(`${url}/ship`).expect(403);
  expect((await shop.admin.post(`${url}/ship`)).body.data.status).toBe('shipped');
  const { body } = await shop.admin.post(`${url}/cancel`).expect(409);
  expect(body.error.details).toMatchObject({ state: 'shipped', allowed: ['deliver'] });
});

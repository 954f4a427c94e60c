const supertest = require('supertest');
const { createApp } = require('../../example/app');
const { issueDemoTokens, seedIfEmpty } = require('../../example/seed');

/** The seeded shop, with an HTTP client for a `guest` and for each demo user. */
async function openShop(connection) {
  const shop = createApp(connection);
  await seedIfEmpty(connection);
  const client = () => supertest.agent(shop.app.callback());
  const users = Object.entries(await issueDemoTokens(shop)).map(([part, token]) => [
    part,
    client().auth(token, { type: 'bearer' }),
  ]);
  return { ...shop.models, guest: client(), ...Object.fromEntries(users) };
}

module.exports = { openShop };

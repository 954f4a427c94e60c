const { graphql } = require('graphql');
const mongoose = require('mongoose');
const { createGraphQLSchema } = require('modeldef/graphql');
const { useConnections } = require('../../support/database');
const { offlineConnection } = require('../../support/definitions');
const { defineModel, defineModels, json, ref } = require('../../support/models');

const connect = useConnections();
afterEach(() => mongoose.set('toJSON', undefined));

/** As applications write it for plain Mongoose. */
function transform(_doc, result) {
  result.id = result._id?.toString();
  delete result._id;
  delete result.apiKey;
}

async function load({ options = { toJSON: { transform } }, extend = () => {} } = {}) {
  const key = () => new mongoose.Schema({ label: 'String', apiKey: 'String' }, options);
  const { Account, Order } = defineModels(
    {
      Account: { attributes: { name: 'String', apiKey: 'String' } },
      Order: {
        attributes: { account: ref('Account'), keys: [key()], byName: { type: 'Map', of: key() } },
      },
    },
    {
      connection: await connect(),
      extend: { Account: (schema) => extend(schema.set('toJSON', options.toJSON)) },
    },
  );
  const account = await Account.create({ name: 'a', apiKey: 'SECRET' });
  const part = { label: 'l', apiKey: 'SECRET' };
  const order = await Order.create({ account: account.id, keys: [part], byName: { x: part } });
  return { Account, Order, account, order };
}

describe.each([
  ["a schema's toJSON transform", () => load()],
  [
    "Mongoose's global one, set after the first query",
    async () => {
      const loaded = await load({ options: {} });
      await loaded.Order.find().include('account').serialize();
      mongoose.set('toJSON', { transform });
      return loaded;
    },
  ],
])('%s', (_name, setUp) => {
  it('is applied wherever JSON is made', async () => {
    const { Account, Order, account, order } = await setUp();
    const caller = { scopes: ['admin'] };
    const loaded = await Order.findOne().include('account');
    const answer = await graphql({
      schema: createGraphQLSchema({ Account, Order }),
      source: `{ order(id: "${order.id}") { account { id name apiKey } keys { id label apiKey } } }`,
    });
    const orders = [
      loaded,
      await Order.findOne().include('account').serialize(),
      await Order.findOne().populate('account').serialize(),
      await Order.findOne()
        .populate({ path: 'account', options: { lean: true } })
        .serialize(),
      await Order.findOne()
        .include('account')
        .serialize({ transform: () => {} }),
      (await Order.search({ include: ['account'] }).serialize()).data[0],
      await Order.as(caller).findOne().include('account'),
      await Order.as(caller).findOne().include('account').serialize(),
      answer.data.order,
    ];
    for (const output of json(orders)) {
      expect(JSON.stringify(output)).not.toContain('SECRET');
      expect(output).toMatchObject({
        account: { id: account.id, name: 'a' },
        keys: [{ id: order.keys[0].id, label: 'l' }],
      });
    }
    const others = [
      loaded.keys,
      loaded.keys[0],
      await Account.find().serialize({ depopulate: true }),
    ];
    expect(JSON.stringify(others)).not.toMatch(/SECRET|"_id"/);
    expect(loaded.toObject({ flattenObjectIds: true }).account.apiKey).toBe('SECRET');
  });
});

it('keeps id in serialize, whatever the transform does', async () => {
  const options = { toJSON: { transform: (_doc, { name, label }) => ({ name, label }) } };
  const { Account, Order, account, order } = await load({ options });
  expect(await Account.findOne().serialize()).toEqual({ id: account.id, name: 'a' });
  expect((await Order.findOne().serialize()).keys).toEqual([{ id: order.keys[0].id, label: 'l' }]);
  expect(json(account)).toEqual({ name: 'a' });
});

it('runs a toObject transform too, and one that is both only once', async () => {
  const mark = (text) => ({ transform: (_doc, result) => void (result.name += text) });
  const nameWith = async (toObject, toJSON) => {
    const extend = (schema) => schema.set('toObject', toObject);
    const { Account } = await load({ options: { toJSON }, extend });
    return (await Account.findOne().serialize()).name;
  };
  const both = mark('!');
  expect([await nameWith(mark('o'), mark('j')), await nameWith(both, both)]).toEqual(['aoj', 'a!']);
});

it('keeps the rules under an override that calls super', async () => {
  class Own extends mongoose.Model {
    toJSON(options) {
      return super.toJSON(options);
    }
  }
  const extend = (schema) =>
    schema
      .add({ pin: { type: String, readAccess: 'admin' } })
      .method('toJSON', Own.prototype.toJSON, { suppressWarning: true });
  const { Account } = await load({ extend });
  const account = new Account({ name: 'a', pin: 'SECRET', apiKey: 'SECRET' });
  expect(json(account)).toEqual({ id: account.id, name: 'a' });
});

it("runs after a model's own toObject", async () => {
  class Own {
    toObject() {
      return { id: this.id, apiKey: this.apiKey, own: true };
    }
  }
  const { Account, account } = await load({
    extend: (schema) =>
      schema.method('toObject', Own.prototype.toObject, { suppressWarning: true }),
  });
  expect(await Account.findOne().serialize()).toEqual({ id: account.id, own: true });
});

it("takes the global transform of the model's own Mongoose", () => {
  const other = new mongoose.Mongoose({
    autoCreate: false,
    autoIndex: false,
    toJSON: { transform },
  });
  const definition = { attributes: { apiKey: 'String' } };
  const keyOn = (connection) =>
    json(new (defineModel(definition, { connection }))({ apiKey: 'k' })).apiKey;
  expect([keyOn(other.connection), keyOn(offlineConnection())]).toEqual([undefined, 'k']);
});

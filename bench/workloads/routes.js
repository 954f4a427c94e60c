// Whole routes under Model.as, from the caller's context to the JSON text.
const assert = require('node:assert/strict');
const { lodash, mongoose } = require('../support/project');
const {
  bodyAt,
  outlineOf,
  routesByDriver,
  routesByMongoose,
  withHooks,
  writeOrders,
} = require('./orders');
const { routesByPayload } = require('./orders-in-payload');

function routesByModeldef({ Order }, context) {
  return {
    read: (id) => Order.as(context).findById(id).serialize(),
    async edit(id, body) {
      const orders = Order.as(context);
      const document = await orders.findById(id);
      const changes = await orders.getUpdateValidation().validate(body, { document });
      return document.assign(changes).save();
    },
    async create(body) {
      const orders = Order.as(context);
      return orders.create(await orders.getCreateValidation().validate(body));
    },
    insertMany: (bodies) => Order.as(context).insertMany(bodies),
  };
}

/** `use` gives the call to time and the checks, for any contender's routes. */
const routeOf =
  (use, { withPayload = false } = {}) =>
  async (stage) => {
    const orders = await writeOrders(stage);
    const { contenderOf, ...checks } = use(orders, stage);
    const contenders = {
      driver: () => contenderOf(routesByDriver(stage.db, orders.team)),
      modeldef: () => contenderOf(routesByModeldef(orders.models, orders.context)),
      'with-hooks': () => contenderOf(routesByModeldef(withHooks(stage), orders.context)),
      mongoose: () => contenderOf(routesByMongoose(stage.plain, orders.team)),
      ...(withPayload && {
        payload: async () => contenderOf(await routesByPayload(stage, orders)),
      }),
    };
    return { contenders, ...checks };
  };

const read = ({ id }) => ({
  contenderOf: (routes) => async () => JSON.stringify(await routes.read(id)),
  outcome: (text) => JSON.parse(text),
});

/** Outlines an answer and its stored row, once the row is seen to hold what was `sent` last. */
const writtenOutcome = (db, sent) => async (text) => {
  const answer = JSON.parse(text);
  const row = await db
    .collection('orders')
    .findOne({ _id: new mongoose.Types.ObjectId(answer.id) });
  for (const order of [answer, row])
    assert.deepEqual([order.title, order.total], [sent().title, sent().total]);
  return [outlineOf(answer), outlineOf(row)];
};

function edit({ id }, { db }) {
  let count = 0;
  const changes = () => ({ title: `Edit ${count}`, total: count });
  return {
    contenderOf: (routes) => async () => (
      count++,
      JSON.stringify(await routes.edit(id, changes()))
    ),
    outcome: writtenOutcome(db, changes),
  };
}

function create(_orders, { db }) {
  let count = 0;
  return {
    contenderOf: (routes) => async () => JSON.stringify(await routes.create(bodyAt(++count))),
    outcome: writtenOutcome(db, () => bodyAt(count)),
  };
}

function insertMany(_orders, { db, sized }) {
  const bodies = lodash.times(sized(2000), bodyAt);
  // Every order that the stage began with has a margin.
  const added = { margin: { $exists: false } };
  const orders = db.collection('orders');
  return {
    contenderOf: (routes) => ({
      before: () => orders.deleteMany(added),
      run: () => routes.insertMany(bodies),
    }),
    async outcome() {
      const rows = await orders.find(added).sort({ _id: 1 }).toArray();
      assert.equal(rows.length, bodies.length);
      return rows.map((row) => [row.title, row.total, outlineOf(row)]);
    },
  };
}

const ROUTES = [
  {
    name: 'route-read',
    title: 'findById and serialize under Model.as',
    ceiling: 1.2,
    aim: 1.1,
    batch: 10,
    warmUpCalls: 3000,
    prepare: routeOf(read),
  },
  {
    name: 'route-edit',
    title: 'load, validate, save and JSON under Model.as',
    ceiling: 1.7,
    aim: 1.3,
    batch: 10,
    warmUpCalls: 3000,
    prepare: routeOf(edit, { withPayload: true }),
  },
  {
    name: 'route-create',
    title: 'validate, create and JSON under Model.as',
    ceiling: 1.9,
    aim: 1.5,
    batch: 10,
    warmUpCalls: 3000,
    prepare: routeOf(create, { withPayload: true }),
  },
  {
    name: 'insert-many',
    title: 'insertMany of 2,000 under Model.as',
    ceiling: 6.5,
    aim: 3,
    patience: 2,
    prepare: routeOf(insertMany),
  },
].map((workload) => ({ ...workload, baseline: 'driver' }));

module.exports = { ROUTES, uses: { read, edit, create } };

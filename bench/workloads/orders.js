// The rows of the whole routes: orders with a tenant rule, a guarded field and two subdocuments.
const { lodash, modeldef, mongoose } = require('../support/project');
const { insertRows, newIds, plainSchema, ref } = require('../support/stage');

const { ObjectId } = mongoose.Types;
const STATUSES = ['draft', 'placed'];
const LIVE = { deleted: false };

const fields = {
  title: { type: 'String', required: true, maxLength: 120 },
  status: { type: 'String', enum: STATUSES, default: 'draft' },
  total: { type: 'Number', min: 0 },
  lines: [{ label: { type: 'String', required: true }, quantity: { type: 'Number', min: 1 } }],
};

const DEFINITIONS = {
  Team: { attributes: { name: 'String' } },
  Order: {
    attributes: {
      ...fields,
      team: {
        ...ref('Team'),
        required: true,
        default: { $context: 'authUser.team' },
        writeAccess: 'none',
      },
      margin: { type: 'Number', readAccess: 'admin', writeAccess: 'admin' },
    },
    rules: { tenant: { where: { team: { $context: 'authUser.team' } } } },
    access: { read: 'tenant', create: 'tenant', update: 'tenant', delete: 'tenant' },
  },
};

const bodyAt = (i) => ({
  title: `Order ${i}`,
  status: 'placed',
  total: 100 + (i % 900),
  lines: [
    { label: 'Teapot', quantity: 1 },
    { label: 'Cup', quantity: 4 },
  ],
});

const withLineIds = ({ lines, ...body }) => ({
  ...body,
  lines: lines.map((line) => ({ ...line, _id: new ObjectId() })),
});

const showOrder = (row) => ({
  id: row._id.toHexString(),
  title: row.title,
  status: row.status,
  total: row.total,
  lines: row.lines.map(({ _id, label, quantity }) => ({ id: _id.toHexString(), label, quantity })),
  team: row.team.toHexString(),
  createdAt: row.createdAt,
  updatedAt: row.updatedAt,
});

/** The routes by hand, for the callers of one team. They check nothing. */
function routesByDriver(db, team) {
  const orders = db.collection('orders');
  const own = (id) => ({ _id: new ObjectId(id), team, ...LIVE });
  const rowOf = (body, now) => ({
    ...withLineIds(body),
    team,
    ...LIVE,
    createdAt: now,
    updatedAt: now,
  });
  return {
    read: async (id) => showOrder(await orders.findOne(own(id), { projection: { margin: 0 } })),
    async edit(id, body) {
      const row = await orders.findOne(own(id));
      const changes = { ...body, updatedAt: new Date() };
      await orders.updateOne(own(id), { $set: changes });
      return showOrder({ ...row, ...changes });
    },
    async create(body) {
      const row = rowOf(body, new Date());
      await orders.insertOne(row);
      return showOrder(row);
    },
    async insertMany(bodies) {
      const now = new Date();
      await orders.insertMany(bodies.map((body) => rowOf(body, now)));
    },
  };
}

/** The same through plain Mongoose, with no check of the caller or of the request. */
function routesByMongoose(connection, team) {
  const margin = { type: Number, select: false };
  const Order = connection.model('Order', plainSchema({ ...fields, team: ref('Team'), margin }));
  const load = (id) => Order.findOne({ _id: id, team, ...LIVE });
  return {
    read: async (id) => showOrder(await load(id)),
    edit: async (id, body) => showOrder(await (await load(id)).set(body).save()),
    create: async (body) => showOrder(await Order.create({ ...body, team })),
    insertMany: (bodies) => Order.insertMany(bodies.map((body) => ({ ...body, team }))),
  };
}

/** The same model with hooks that do nothing, which is enough to rule the shortcuts out. */
function withHooks({ plain }) {
  const schema = modeldef.createSchema(DEFINITIONS.Order, { collection: 'orders' });
  return {
    Order: plain.model(
      'HookedOrder',
      schema.pre(['findOne', 'validate'], () => {}),
    ),
  };
}

/** Resolves to the models, the caller's team and context, and the id of one of that team's orders. */
async function writeOrders({ db, load, sized }) {
  const models = await load(DEFINITIONS);
  const teams = newIds(20);
  await insertRows(db.collection('teams'), teams.length, (i) => ({ _id: teams[i] }));
  await insertRows(db.collection('orders'), sized(20_000), (i) => ({
    ...withLineIds(bodyAt(i)),
    team: teams[i % teams.length],
    margin: i % 40,
  }));
  const [team] = teams;
  const { _id } = await db.collection('orders').findOne({ team });
  const authUser = { id: new ObjectId().toHexString(), team: team.toHexString() };
  return { models, team, id: _id.toHexString(), context: { authUser, scopes: ['member'] } };
}

/** An order without what differs from call to call: for those, only that they are there. */
const outlineOf = ({ title, status, total, team, lines, margin, ...row }) => ({
  title: typeof title,
  status,
  total: typeof total,
  team: String(team),
  margin,
  lines: lines.map((line) => [line.label, line.quantity, !!(line.id ?? line._id)]),
  isComplete: lodash.every([row.id ?? row._id, row.createdAt, row.updatedAt]),
});

module.exports = { bodyAt, outlineOf, routesByDriver, routesByMongoose, withHooks, writeOrders };

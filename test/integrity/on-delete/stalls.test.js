// An owner that stalls sends nothing, heartbeats included, and its next command arrives late.
const mongoose = require('mongoose');
const { OperationPendingError, resumeDeletes } = require('modeldef');
const { SERVERS, useConnections } = require('../../support/database');
const { waitUntil } = require('../../support/wait');
const { NO_INDEXES, define, liveNames, market, ref, seedMarket, snapshot } = require('./support');

const { Collection, MongoNetworkError } = mongoose.mongo;
const COMMANDS =
  'find findOne aggregate insertOne updateOne updateMany bulkWrite findOneAndUpdate deleteOne deleteMany';
const connect = useConnections();
const joined = [];
afterEach(async () => {
  jest.restoreAllMocks();
  await Promise.all(joined.splice(0).map((client) => client.close()));
});

const DEFINITIONS = (refuses) => ({
  Shop: {
    onDelete: {
      clean: [
        { ref: 'Shelf', path: 'shops', action: 'unset' },
        { ref: 'Product', path: 'shop' },
      ],
    },
    extend: (schema) => schema.pre('save', async () => {}),
  },
  Product: {
    attributes: { shop: ref('Shop'), note: 'String' },
    onDelete: { clean: [{ ref: 'Review', path: 'product' }] },
    extend: (schema) =>
      schema.pre('save', function () {
        if (refuses && this.name === 'last') throw new Error('No.');
        if (refuses) this.note = 'seen';
      }),
  },
  Review: { attributes: { product: ref('Product') } },
  Shelf: { attributes: { shops: [ref('Shop')] } },
});

/** From its command number `at` on, the connection waits until it is let go. */
function stalling(connection, at) {
  const stall = { sent: 0, isReached: false };
  const resumed = new Promise((resolve) => (stall.letGo = resolve));
  const own = ['modeldef_operations', 'modeldef_changes'].map((name) =>
    connection.collection(name),
  );
  for (const collection of [
    ...own,
    ...Object.values(connection.models).map((it) => it.collection),
  ]) {
    for (const name of COMMANDS.split(' ')) {
      const send = collection[name];
      collection[name] = async function (...args) {
        const isBeat = collection === own[0] && name === 'updateOne' && !args[1][0]?.$set.phase;
        if (!isBeat && stall.sent++ === at) stall.isReached = true;
        if (stall.isReached) await resumed;
        return send.apply(this, args);
      };
    }
  }
  return stall;
}

/** One shop with all that hangs on it, and a way to read its state. */
async function openShop({ Shop, Product, Review, Shelf }) {
  const insert = async ({ collection }, row) =>
    (await collection.insertOne({ ...row, deleted: false })).insertedId;
  const shop = await insert(Shop, {});
  const product = await insert(Product, { shop });
  const last = await insert(Product, { shop, name: 'last' });
  const review = await insert(Review, { product });
  const shelf = await insert(Shelf, { shops: [shop] });
  const rows = [[Shop, shop], [Product, product], [Product, last], [Review, review]]; // prettier-ignore
  const describe = (row) => (!row ? 'gone' : row.deleted ? 'deleted' : (row.note ?? 'live'));
  async function state() {
    const stored = await Promise.all(rows.map(([it, _id]) => it.collection.findOne({ _id })));
    const { shops } = await Shelf.collection.findOne({ _id: shelf });
    const isMarked = stored.some((row) => row?._restoring || (row?._deletion && !row.deleted));
    return `${[...new Set(stored.map(describe))]} ${shops.length}${isMarked ? ' marked' : ''}`;
  }
  return { shop, state };
}

const load = (Shop, shop) => Shop.findByIdWithDeleted(shop);
const remove = async (Shop, shop) => (await load(Shop, shop)).delete();

it.each([
  { name: 'delete()', act: remove, after: 'deleted 0' },
  { name: 'a delete() that a hook refuses', act: remove, refuses: true, after: 'live 1' },
  {
    name: 'deleteMany',
    act: (Shop, _id) => Shop.deleteMany({ _id }, { cascade: true }),
    after: 'deleted 0',
  },
  {
    name: 'restore()',
    prepare: remove,
    act: async (Shop, shop) => (await load(Shop, shop)).restore(),
    after: 'live 1',
  },
  {
    name: 'destroy({ cascade })',
    prepare: remove,
    act: async (Shop, shop) => (await load(Shop, shop)).destroy({ cascade: true }),
    after: 'gone 0',
  },
])(
  '$name ends whole when its owner stalls at any await, while another worker resumes it',
  async ({ prepare = () => {}, act, refuses, after }) => {
    const worker = await connect('standalone', { ...NO_INDEXES, monitorCommands: false });
    const models = define(worker, DEFINITIONS(refuses));
    const client = await new mongoose.mongo.MongoClient(SERVERS.standalone).connect();
    joined.push(client.setMaxListeners(0));

    async function start(at) {
      const { shop, state } = await openShop(models);
      await prepare(models.Shop, shop);
      const owner = mongoose.createConnection().setClient(client).useDb(worker.name);
      Object.assign(owner.config, NO_INDEXES);
      const { Shop } = define(owner, DEFINITIONS(refuses));
      const stall = stalling(owner, at);
      const run = { stall, state };
      // The state is read as the call ends, before anyone could mend it.
      run.outcome = act(Shop, shop)
        .then(
          () => 'resolved',
          () => 'rejected',
        )
        .then(async (how) => `${how}: ${await state()}`)
        .finally(() => (run.hasEnded = true));
      await waitUntil(() => stall.isReached || run.hasEnded);
      return run;
    }

    // All owners stall side by side, so that their leases run out together.
    const runs = [await start(0)];
    while (runs.at(-1).stall.isReached) runs.push(await start(runs.length));
    expect(runs.length).toBeGreaterThan(12);
    const journal = worker.db.collection('modeldef_operations');
    const isAlive = { $expr: { $gt: ['$beatAt', { $subtract: ['$$NOW', 1500] }] } };
    await waitUntil(async () => (await journal.countDocuments(isAlive)) === 0);
    await journal.updateMany({}, { $set: { beatAt: new Date(0) } });
    await resumeDeletes(worker).catch((error) => expect(refuses).toBe(!!error));
    expect(await journal.countDocuments()).toBe(0);

    const wanted = `${refuses ? 'rejected' : 'resolved'}: ${after}`;
    const outcomes = [];
    for (const { stall, outcome } of runs) {
      stall.letGo();
      outcomes.push(await outcome);
    }
    expect(outcomes).toEqual(runs.map(() => wanted));
    expect(await journal.countDocuments()).toBe(0);
    if (after !== 'deleted 0') expect((await snapshot(worker)).modeldef_changes).toBeUndefined();
  },
  120_000,
);

it('finishes a deletion whose own hook outlasts the lease, with no other worker', async () => {
  const connection = await connect('standalone', NO_INDEXES);
  let saves = 0;
  const block = () => {
    saves++;
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 1600);
  };
  const models = define(connection, {
    ...DEFINITIONS(),
    Shop: { ...DEFINITIONS().Shop, extend: (schema) => schema.pre('save', block) },
  });
  const { shop, state } = await openShop(models);
  await remove(models.Shop, shop);
  expect([await state(), saves]).toEqual(['deleted 0', 1]);
});

it('refuses the late write of an owner, though the row has been restored since', async () => {
  const worker = await connect('standalone', NO_INDEXES);
  const { Shop, Product } = define(worker, {
    Shop: market().Shop,
    Product: { attributes: { shop: ref('Shop') } },
  });
  const owner = worker.useDb(worker.name);
  define(owner, { Shop: market().Shop, Product: { attributes: { shop: ref('Shop') } } });
  const shop = await Shop.create({ name: 'shop' });
  await Product.create({ name: 'product', shop });
  const doc = await owner.models.Shop.findById(shop.id);
  // The row, the record, the seed, the save, the seed and its row again, the log, and the products.
  const stall = stalling(owner, 7);
  const outcome = doc.delete().catch((error) => error);
  await waitUntil(() => stall.isReached);
  expect(await liveNames(worker)).toEqual(['product']);
  await shop.restore();
  stall.letGo();
  expect((await outcome).message).toMatch(/taken back/);
  expect(await liveNames(worker)).toEqual(['product', 'shop']);
});

it('rejects with OPERATION_PENDING when the database fails and the undo cannot be made', async () => {
  const connection = await connect('standalone', NO_INDEXES);
  const { ann } = await seedMarket(define(connection, market()));
  const outage = new MongoNetworkError('connection reset');
  let isDown = false;
  for (const name of ['updateOne', 'updateMany']) {
    const send = Collection.prototype[name];
    jest.spyOn(Collection.prototype, name).mockImplementation(function (...args) {
      isDown ||= this.collectionName === 'products';
      return isDown ? Promise.reject(outage) : send.apply(this, args);
    });
  }
  const error = await ann.delete().catch((thrown) => thrown);
  expect(error).toBeInstanceOf(OperationPendingError);
  expect(error).toMatchObject({ code: 'OPERATION_PENDING', httpStatus: 503, cause: outage });
  jest.restoreAllMocks();
  // A second call resolves only when the first one's work is done.
  await ann.delete();
  expect(await liveNames(connection)).toEqual(['bob', 'bobs', 'logo', 'nobody', 'pen', 'team']);
});

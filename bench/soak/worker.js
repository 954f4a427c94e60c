// One application process. It alone writes the rows that it made, so the ledger knows their order;
// all workers compete for the same stock codes, and rename and fill the same markets.
const assert = require('node:assert/strict');
const { setTimeout: sleep } = require('node:timers/promises');
const { lodash, modeldef, mongoose } = require('../support/project');
const { openLedger } = require('./ledger');
const { migrate } = require('./migrations');
const { openModels } = require('./models');
const { openApi, Refusal } = require('./rest');

const MAX_ACTIONS = 100_000;
const PRODUCTS_PER_SHOP = 20;
const LINES_PER_CART = 5;

const { uri, ledgerFile, markets, counters, endsAt } = JSON.parse(process.argv[2]);
const { note, write, fail } = openLedger(ledgerFile);

const newId = () => new mongoose.Types.ObjectId().toHexString();
const newName = () => `Name n${newId()}`;
/** A few codes at a time, so that the workers keep meeting on free ones. */
const contestedSku = () => `SKU-${Math.floor(Date.now() / 2000)}-${lodash.random(5)}`;

function actionsOn(models, send) {
  const { connection, Shop, Product, Review, Shelf, Booking, Cart, CartLine, Note } = models;
  const [shops, products, carts, notes] = [[], [], [], []];

  async function create(Model, fields) {
    const _id = newId();
    const action = () => Model.create({ _id, ...fields });
    return (await write('create', Model, _id, { ...fields, deleted: false }, action)) && _id;
  }

  async function update(Model, _id, fields) {
    const doc = await Model.findById(_id);
    if (!doc) return;
    const ways = [() => doc.set(fields).save(), () => Model.updateOne({ _id }, fields)];
    await write('update', Model, _id, fields, lodash.sample(ways));
  }

  async function deleteOrRestore(Model, _id) {
    const load = (session) => Model.findByIdWithDeleted(_id).session(session);
    const doc = await load(null);
    const kind = doc.deleted ? 'restore' : 'delete';
    const ways = [
      () => doc[kind](),
      () => doc[kind](kind === 'delete' ? { defer: true } : {}),
      () => Model[`${kind}One`]({ _id }, { cascade: true }),
      () => connection.transaction(async (session) => (await load(session))[kind]()),
    ];
    await write(kind, Model, _id, { deleted: kind === 'delete' }, lodash.sample(ways));
  }

  async function openShop() {
    const shop = await create(Shop, { name: newName() });
    const [ids, reviews] = lodash.times(2, () => lodash.times(PRODUCTS_PER_SHOP, newId));
    await write('create', Product, ids, { shop }, () =>
      Product.insertMany(ids.map((_id) => ({ _id, shop, name: 'Ware' }))),
    );
    await write('create', Review, reviews, { stars: 5 }, () =>
      Review.insertMany(reviews.map((_id, i) => ({ _id, product: ids[i], stars: 5 }))),
    );
    await Shelf.create({ shops: [shop], madeFor: shop });
    const retired = await create(Product, { shop, isRetired: true });
    await deleteOrRestore(Product, retired);
    shops.push({ id: shop, product: ids[0] });
  }

  async function offerProduct() {
    const name = newName();
    const id = await create(Product, { name, sku: contestedSku(), shop: lodash.sample(markets) });
    if (!id) return;
    products.push(id);
    const { data } = await Product.search({ keyword: name, include: 'shop' }).serialize();
    assert.deepEqual(
      data.map((row) => row.id),
      [id],
      'A search missed an acknowledged product.',
    );
    note({ kind: 'search', state: 'acknowledged' });
  }

  /** A checked link, written while its shop is deleted or restored. */
  async function bookMeanwhile(shop) {
    const _id = newId();
    const bookings = Booking.as({});
    const ways = [
      () => bookings.create({ _id, shop }),
      () => bookings.updateOne({ _id }, { shop }, { upsert: true }),
      () => connection.transaction((session) => bookings.create({ _id, shop }, { session })),
      () => send('POST', '/bookings', { body: { reference: _id, shop } }),
    ];
    const book = () => write('link', Booking, _id, { shop }, lodash.sample(ways));
    // Both must have ended before the next action, or the ledger would lose their order.
    await Promise.all([
      sleep(lodash.random(10)).then(book).catch(fail),
      deleteOrRestore(Shop, shop).catch(fail),
    ]);
  }

  /** A cart is purged a second after its deletion, so the ledger holds only what became of it. */
  async function abandonCart() {
    const cart = await Cart.create({ email: `${newId()}@example.com` });
    await CartLine.insertMany(lodash.times(LINES_PER_CART, () => ({ cart })));
    note({ kind: 'cart', state: 'filled', cart: cart.id, lines: LINES_PER_CART });
    const isDestroyed = lodash.random(3) === 0;
    await (isDestroyed ? cart.destroy({ cascade: true }) : cart.delete());
    if (isDestroyed) note({ kind: 'cart', state: 'destroyed', cart: cart.id });
    else carts.push(cart.id);
  }

  /** It races with the purges of all workers. */
  async function reclaimCart(_id) {
    const { restoredCount } = await Cart.restoreOne({ _id }, { cascade: true });
    if (restoredCount > 0) note({ kind: 'cart', state: 'restored', cart: _id });
  }

  /** All workers raise the same few counters, each from the value that it has read. */
  async function increment() {
    const id = lodash.sample(counters);
    const { data, etag } = await send('GET', `/counters/${id}`);
    const entry = { kind: 'increment', counter: id, count: data.count + 1 };
    note({ ...entry, state: 'tried' });
    try {
      await send('PATCH', `/counters/${id}`, { body: { count: entry.count }, etag });
      note({ ...entry, state: 'acknowledged' });
    } catch (error) {
      if (!(error instanceof Refusal && error.status === 412)) throw error;
      note({ ...entry, state: 'stale' });
    }
  }

  /** The API makes the id, so the ledger knows the row by its `reference`. */
  async function postNote() {
    const body = { reference: newId(), text: newName() };
    await write('post', Note, body.reference, body, async () => {
      const { data } = await send('POST', '/notes', { body });
      notes.push({ reference: body.reference, path: `/notes/${data.id}` });
    });
  }

  async function patchNote({ reference, path }) {
    const body = { stars: lodash.random(1e6) };
    await write('patch', Note, reference, body, () => send('PATCH', path, { body }));
    const foreign = send('PATCH', path, { body: { stars: -1 }, team: 'blue' });
    await foreign.then(
      () => assert.fail('Another tenant edited a note.'),
      (error) => error.status === 404 || Promise.reject(error),
    );
  }

  async function purge() {
    await modeldef.purgeDeleted(connection);
    note({ kind: 'purge', state: 'acknowledged' });
  }

  const withShop = (action) => () => (shops.length > 0 ? action(lodash.sample(shops)) : openShop());
  const withProduct = (action) => () =>
    products.length > 0 ? action(lodash.sample(products.slice(-5))) : offerProduct();
  return [
    offerProduct,
    abandonCart,
    increment,
    increment,
    postNote,
    () => (notes.length > 0 ? patchNote(lodash.sample(notes)) : postNote()),
    () => carts.length > 1 && reclaimCart(carts.shift()),
    () => lodash.random(2) === 0 && purge(),
    () => lodash.random(5) === 0 && openShop(),
    () => lodash.random(5) === 0 && modeldef.resumeDeletes(connection),
    () => Shop.updateOne({ _id: lodash.sample(markets) }, { name: newName() }),
    withShop(({ id }) => update(Shop, id, { name: newName() })),
    withShop(({ product }) => update(Product, product, { sku: contestedSku() })),
    ...lodash.times(3, () => withShop(({ id }) => deleteOrRestore(Shop, id))),
    withShop(({ id }) => bookMeanwhile(id)),
    withProduct((id) => update(Product, id, { price: lodash.random(1e6) })),
    withProduct((id) => deleteOrRestore(Product, id)),
  ];
}

/** One worker has the lock, and the others take over when that one is killed or cut off. */
async function keepMigrating(models) {
  while (Date.now() < endsAt) {
    try {
      const { applied } = await migrate(models);
      return applied.forEach(() => note({ kind: 'migration', state: 'acknowledged' }));
    } catch (error) {
      fail(error);
      await sleep(500);
    }
  }
}

async function main() {
  const models = await openModels(uri, { heartbeatFrequencyMS: 1000 });
  const actions = actionsOn(models, await openApi(models));
  void keepMigrating(models);
  for (let done = 0; done < MAX_ACTIONS && Date.now() < endsAt; done++) {
    await Promise.resolve(lodash.sample(actions)()).catch(fail);
  }
}

process.on('disconnect', () => process.exit(1));
main()
  .catch(fail)
  .finally(() => process.exit());

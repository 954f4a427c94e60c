// What `npm run bench:large` runs: jobs over a million rows, which must stay right and small.
const assert = require('node:assert/strict');
const { startMongod } = require('../scripts/mongod');
const { commander, lodash, mongoose } = require('./support/project');
const { printTable, size } = require('./support/report');
const { insertRows, newIds, onStage, ref } = require('./support/stage');

const cleans = (name, path) => ({ clean: [{ ref: name, path }] });

/** Each job writes `count` rows and resolves to the work, which checks its own result. */
const JOBS = {
  async sync({ db, load }, count) {
    const shops = newIds(100);
    await insertRows(db.collection('shops'), 100, (i) => ({ _id: shops[i], name: `Shop ${i}` }));
    await insertRows(db.collection('products'), count, (i) => ({
      shop: shops[Math.floor(i / 100) % 100],
    }));
    const cache = { shopName: { type: 'String', path: 'shop.name', sync: true } };
    const { Product } = await load({
      Shop: { attributes: { name: 'String' } },
      Product: { attributes: { shop: ref('Shop') }, cache },
    });
    return async () => assert.equal((await Product.syncCacheFields()).modifiedCount, count);
  },

  /** The products have rules of their own, so the cascade reads every one, twice. */
  async cascade({ db, load }, count) {
    const [_id] = newIds(1);
    await insertRows(db.collection('shops'), 1, () => ({ _id }));
    await insertRows(db.collection('products'), count, () => ({ shop: _id }));
    const { Shop, Product } = await load({
      Shop: { attributes: { name: 'String' }, onDelete: cleans('Product', 'shop') },
      Product: {
        attributes: { shop: ref('Shop') },
        onDelete: { ...cleans('Review', 'product'), errorOnReferenced: true },
      },
      Review: { attributes: { product: ref('Product') } },
    });
    return async () => {
      await (await Shop.findById(_id)).delete();
      assert.equal(await Product.exists({}), null);
    };
  },

  /** A filter across a reference that `count` shops meet. The products are spread over all shops. */
  async join({ db, load }, count) {
    const shopCount = count * 1.25;
    const isOpen = (shop) => shop % 5 !== 0;
    const idAt = (i) => new mongoose.Types.ObjectId(i.toString(16).padStart(24, '0'));
    const shopOf = (product) => (product * 104_729) % shopCount;
    await insertRows(db.collection('shops'), shopCount, (i) => ({
      _id: idAt(i),
      isOpen: isOpen(i),
    }));
    await insertRows(db.collection('products'), 20_000, (i) => ({
      _id: idAt(i),
      shop: idAt(shopOf(i)),
    }));
    const { Product } = await load({
      Shop: { attributes: { isOpen: 'Boolean' } },
      Product: { attributes: { shop: ref('Shop') } },
    });
    const wanted = lodash.range(20_000).filter((product) => isOpen(shopOf(product)));
    return async () => {
      const { data, meta } = await Product.search({ 'shop.isOpen': true, skip: 5000 }).serialize();
      assert.equal(meta.total, wanted.length);
      assert.deepEqual(
        lodash.map(data, 'id'),
        wanted.slice(5000, 5050).map((i) => String(idAt(i))),
      );
    };
  },
};

function liveHeap() {
  globalThis.gc();
  return process.memoryUsage().heapUsed;
}

async function watch(work) {
  const [before, start] = [liveHeap(), performance.now()];
  let peak = before;
  const sampler = setInterval(() => (peak = Math.max(peak, liveHeap())), 500);
  await work().finally(() => clearInterval(sampler));
  const seconds = (performance.now() - start) / 1000;
  return [`${seconds.toFixed(1)} s`, size(Math.max(peak, liveHeap()) - before)];
}

async function main(names) {
  process.env.NODE_ENV = 'production';
  const mongod = await startMongod({ standalone: true });
  const rows = [['Job', 'Rows', 'Time', 'Peak growth of the live heap']];
  try {
    for (const name of names.length > 0 ? names : Object.keys(JOBS)) {
      for (const count of [100_000, 1_000_000]) {
        const run = async (stage) => watch(await JOBS[name](stage, count));
        rows.push([name, count.toLocaleString('en'), ...(await onStage(mongod.uri, {}, run))]);
      }
    }
  } finally {
    printTable(rows);
    await mongod.stop();
  }
}

commander.program
  .name('npm run bench:large --')
  .description('Runs jobs over 100,000 and 1,000,000 rows, on its own mongod.')
  .addArgument(new commander.Argument('[jobs...]', 'all by default').choices(Object.keys(JOBS)))
  .action(main)
  .parseAsync()
  .catch((error) => {
    console.error(error);
    process.exitCode = 1;
  });

// What `npm run bench:large` runs: jobs over a million rows, which must stay right and small.
const assert = require('node:assert/strict');
const { once } = require('node:events');
const http = require('node:http');
const { pipeline } = require('node:stream/promises');
const { setTimeout: sleep } = require('node:timers/promises');
const { parse } = require('csv-parse');
const { createApi } = require('../dist/adapters/api');
const { startMongod } = require('../scripts/mongod');
const { damageIn } = require('../dist/adapters/cli/commands/audit');
const { clearProgress, showProgress } = require('../dist/adapters/cli/output');
const { killPurge } = require('./support/killed-purge');
const { commander, lodash, modeldef, mongoose } = require('./support/project');
const { printTable, size } = require('./support/report');
const { insertRows, newIds, onStage, ref } = require('./support/stage');

const cleans = (name, path) => ({ clean: [{ ref: name, path }] });

const taskAt = (i) => ({
  title: `Task ${i}`,
  status: i % 3 ? 'open' : 'done',
  hours: i % 40,
  tags: ['home', 'soon'],
  steps: [
    { text: 'Begin', isDone: true },
    { text: 'End', isDone: false },
  ],
});

/**
 * Each job writes `count` rows and resolves to the work, which checks its own result. The work may
 * have a `yardstick`: what the driver does for the same, and how many times that it may take.
 */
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

  /** One deletion of shops with nine products each. A first purge is killed, and a second ends it. */
  async purge({ connection, db, load }, count, uri) {
    const definitions = {
      Shop: {
        retention: '1ms',
        attributes: { name: 'String' },
        onDelete: cleans('Product', 'shop'),
      },
      Product: { attributes: { shop: ref('Shop') } },
    };
    const idAt = (i) => new mongoose.Types.ObjectId(i.toString(16).padStart(24, '0'));
    await insertRows(db.collection('shops'), count / 10 + 1, (i) => ({ _id: idAt(i) }));
    await insertRows(db.collection('products'), count * 0.9 + 9, (i) => ({
      shop: idAt(Math.floor(i / 9)),
    }));
    const { Shop, Product } = await load(definitions);
    await Shop.deleteMany({ _id: { $ne: idAt(0) } }, { cascade: true });
    await killPurge({ uri, dbName: db.databaseName, definitions, rows: count / 20 + 10_000 });
    const stored = () => Promise.all([Shop, Product].map((it) => it.collection.countDocuments()));
    const left = lodash.sum(await stored()) - 10;
    return async () => {
      let reports = 0;
      const counts = await modeldef.purgeDeleted(connection, { onProgress: () => reports++ });
      assert.equal(lodash.sum(Object.values(counts)), left);
      assert.ok(reports >= count / 50_000, 'The purge showed too little progress.');
      assert.deepEqual(await stored(), [1, 9]);
      for (const name of ['modeldef_changes', 'modeldef_operations'])
        assert.equal(await db.collection(name).countDocuments(), 0);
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

  /** A reader that pauses after every 10,000 rows checks each row of the file. */
  async export({ db, load }, count) {
    await insertRows(db.collection('tasks'), count, (i) => ({ title: `=Task "${i}",`, hours: -i }));
    const models = await load({
      Task: { attributes: { title: 'String', hours: 'Number' }, access: { read: 'all' } },
    });
    return async () => {
      const server = http.createServer(createApi(models, { only: { Task: ['search'] } }).node);
      await once(server.listen(0, '127.0.0.1'), 'listening');
      const [response] = await once(
        http.get(`http://127.0.0.1:${server.address().port}/tasks?format=csv`),
        'response',
      );
      let read = 0;
      await pipeline(response, parse({ bom: true, columns: true }), async (rows) => {
        for await (const { title, hours } of rows) {
          assert.equal(`${title} ${hours}`, `'=Task "${read}", ${-read}`);
          if (++read % 10_000 === 0) await sleep(200);
        }
      }).finally(() => server.close());
      assert.equal(read, count);
    };
  },

  async rename({ connection, db }, count) {
    for (const name of ['tasks', 'twins']) await insertRows(db.collection(name), count, taskAt);
    const migrations = [
      { name: 'name', steps: [{ collection: 'tasks', rename: 'title', to: 'name' }] },
    ];
    const onProgress = ({ activity, done, total }) => showProgress(activity, done, total);
    const work = () => modeldef.migrate(connection, { migrations, onProgress });
    const verify = async () =>
      assert.equal(
        await db.collection('tasks').countDocuments({ title: null, name: { $gt: '' } }),
        count,
      );
    const run = () => db.collection('twins').updateMany({}, { $rename: { title: 'name' } });
    return Object.assign(work, { verify, yardstick: { name: 'one updateMany', run, atMost: 1.5 } });
  },

  /** The whole of `modeldef audit`. One row in 10,000 is damaged. */
  async audit({ connection, db, load }, count) {
    const projects = newIds(100);
    await insertRows(db.collection('projects'), 100, (i) => ({ _id: projects[i] }));
    await insertRows(db.collection('tasks'), count, (i) => ({
      ...taskAt(i),
      project: projects[i % 100],
      ...(i % 10_000 === 0 && { hours: 'two days' }),
    }));
    const attributes = {
      title: { type: 'String', required: true, maxLength: 80 },
      status: { type: 'String', enum: ['open', 'done'], default: 'open' },
      hours: { type: 'Number', min: 0 },
      tags: ['String'],
      steps: [{ text: { type: 'String', required: true }, isDone: 'Boolean' }],
      project: ref('Project'),
    };
    const models = Object.values(await load({ Project: { attributes: {} }, Task: { attributes } }));
    const work = async () => {
      const found = [];
      const auditing = { fix: false, signal: new AbortController().signal };
      for await (const it of damageIn({ connection, models }, auditing))
        found.push([it.path, it.count]);
      assert.deepEqual(found, [['hours', count / 10_000]]);
    };
    const run = async () => {
      let read = 0;
      for await (const row of db.collection('tasks').find()) if (row._id) read++;
      assert.equal(read, count);
    };
    return Object.assign(work, {
      yardstick: { name: 'reading every row', run, atMost: 2, isBusyHere: true },
    });
  },
};

function liveHeap() {
  globalThis.gc();
  return process.memoryUsage().heapUsed;
}

/** `isBusyHere` says that this process does the work, which then stands still during a collection. */
async function watch(work, isBusyHere) {
  const [before, start] = [liveHeap(), performance.now()];
  let peak = before;
  // A job that lets timers run is collected more often than one that does not, so that time is left out.
  let collecting = 0;
  const sampler = setInterval(() => {
    const began = performance.now();
    peak = Math.max(peak, liveHeap());
    if (isBusyHere) collecting += performance.now() - began;
  }, 500);
  await work().finally(() => clearInterval(sampler));
  const seconds = (performance.now() - start - collecting) / 1000;
  clearProgress();
  return { seconds, growth: Math.max(peak, liveHeap()) - before };
}

async function measure(work) {
  const { yardstick, verify } = work;
  const plain = yardstick && (await watch(yardstick.run, yardstick.isBusyHere));
  const { seconds, growth } = await watch(work, yardstick?.isBusyHere);
  await verify?.();
  const ratio = plain && seconds / plain.seconds;
  const beside =
    plain && `${ratio.toFixed(2)} times ${yardstick.name} (at most ${yardstick.atMost})`;
  return [`${seconds.toFixed(1)} s`, size(growth), beside ?? ''];
}

async function main(names, { rows: counts }) {
  process.env.NODE_ENV = 'production';
  const mongod = await startMongod({ standalone: true });
  const rows = [['Job', 'Rows', 'Time', 'Peak growth of the live heap', 'Beside the driver']];
  try {
    for (const name of names.length > 0 ? names : Object.keys(JOBS)) {
      for (const count of counts.map(Number)) {
        const run = async (stage) => measure(await JOBS[name](stage, count, mongod.uri));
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
  .option('--rows <counts...>', 'the sizes, in multiples of 10,000', [100_000, 1_000_000])
  .action(main)
  .parseAsync()
  .catch((error) => {
    console.error(error);
    process.exitCode = 1;
  });

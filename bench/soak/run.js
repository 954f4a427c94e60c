// What `npm run soak` runs. It talks only to the servers that it starts, and ignores MONGODB_URI.
const { execFile, fork } = require('node:child_process');
const { once } = require('node:events');
const fs = require('node:fs');
const os = require('node:os');
const path = require('node:path');
const { setTimeout: sleep } = require('node:timers/promises');
const { promisify } = require('node:util');
const { commander, lodash, modeldef } = require('../support/project');
const checks = require('./checks');
const { readLedger } = require('./ledger');
const { migrate, unmigratedNotes, writeOldNotes } = require('./migrations');
const { openModels } = require('./models');
const { ReplicaSet } = require('./replica-set');

const WORKERS = 4;
/** What a worker gets, after the end, to finish its last action. */
const GRACE_MS = 40_000;
/** Longer than the silence after which an operation may be taken over. */
const LEASE_MS = 2000;

function report(claim, problems) {
  console.log(`${problems.length === 0 ? 'ok    ' : 'FAILED'} ${claim}`);
  for (const problem of problems.slice(0, 10)) console.log(`       ${problem}`);
  if (problems.length > 10) console.log(`       …and ${problems.length - 10} more.`);
  if (problems.length > 0) process.exitCode = 1;
}

const listed = (counts) =>
  Object.entries(counts)
    .map(([name, count]) => `${count} × ${name}`)
    .join(', ');

async function checkLimits(uri, folder) {
  const args = ['--max-old-space-size=256', path.join(__dirname, 'limits.js'), uri, folder];
  const { stdout } = await promisify(execFile)(process.execPath, args, { timeout: 120_000 });
  const refusals = JSON.parse(stdout);
  const slowest = lodash.maxBy(refusals, 'ms');
  report(
    `${refusals.length} inputs past a limit are refused within a second, in a 256 MB heap (slowest: ${slowest.limit}, ${slowest.ms} ms)`,
    refusals
      .filter(({ ms, problem }) => problem ?? ms > 1000)
      .map(({ limit, ms, problem }) => `${limit}: ${problem ?? `${ms} ms`}`),
  );
}

/** Runs the workers until the time is up, and meanwhile kills them and disturbs the primary. */
async function runLoad(replicaSet, settings, seconds) {
  const endsAt = Date.now() + seconds * 1000;
  const failures = { 'primary stepped down': 0, 'primary killed': 0, 'worker killed': 0 };
  const crashes = [];

  async function keepWorker() {
    while (Date.now() < endsAt) {
      const argument = JSON.stringify({ ...settings, endsAt });
      const life = lodash.random(seconds * 100, seconds * 500);
      const timeout = Date.now() + life < endsAt ? life : endsAt - Date.now() + GRACE_MS;
      const worker = fork(path.join(__dirname, 'worker.js'), [argument], {
        timeout,
        killSignal: 'SIGKILL',
      });
      const [code] = await once(worker, 'exit');
      if (code === null && timeout === life) failures['worker killed']++;
      else if (code !== 0)
        return crashes.push(code ? `A worker exited with ${code}.` : 'A worker hung.');
    }
  }

  async function disturbPrimary() {
    for (let turn = 0; ; turn++) {
      await replicaSet.primary();
      await sleep(lodash.random(3000, 7000));
      if (Date.now() > endsAt) return;
      if (turn % 2 === 1) failures['primary killed'] += await replicaSet.killPrimary();
      else failures['primary stepped down'] += await replicaSet.stepDown();
    }
  }

  await Promise.all([disturbPrimary(), ...lodash.times(WORKERS, keepWorker)]);
  console.log(`In ${seconds} s: ${listed(failures)}.`);
  return crashes;
}

/** A restore whose unique value was taken while it lay interrupted is undone, and its refusal thrown. */
async function resumeAll({ connection }) {
  const journal = connection.collection('modeldef_operations');
  console.log(`Left for resumeDeletes at the end: ${await journal.countDocuments()}.`);
  await modeldef.resumeDeletes(connection).catch((error) => {
    const errors = error instanceof AggregateError ? error.errors : [error];
    if (!errors.every((it) => it instanceof modeldef.UniqueConstraintError)) throw error;
    console.log(`Of those, undone as duplicates: ${errors.length}.`);
  });
  const left = await journal.find().toArray();
  report(
    'no operation is left unfinished',
    left.map((record) => JSON.stringify(record)),
  );
}

async function checkOutcome(models, { uri, ledgerFile, markets }, crashes) {
  const entries = readLedger(ledgerFile);
  const inState = (state) => entries.filter((entry) => entry.state === state);
  const acknowledged = inState('acknowledged');
  console.log(`Acknowledged: ${listed(lodash.countBy(acknowledged, 'kind'))}.`);
  console.log(
    `Refused as duplicates or lost links: ${inState('refused').length}. Refused as stale: ${inState('stale').length}. Failed by an outage: ${inState('outage').length}.`,
  );
  await sleep(LEASE_MS);
  await resumeAll(models);
  console.log(
    `Left for the last purge: ${listed(await modeldef.purgeDeleted(models.connection)) || 'nothing'}.`,
  );

  console.log(`Migrations left for the end: ${(await migrate(models)).applied.length}.`);

  const rows = await checks.readRows(models);
  const idle = lodash.difference(
    [
      'create',
      'update',
      'delete',
      'restore',
      'search',
      'link',
      'purge',
      'increment',
      'post',
      'patch',
    ],
    lodash.map(acknowledged, 'kind'),
  );
  report(
    'every kind of work was done',
    idle.map((kind) => `No ${kind} was acknowledged.`),
  );
  report('workers met only conflicts and outages', [
    ...crashes,
    ...lodash.uniq(lodash.map(inState('fault'), 'stack')),
  ]);
  report('every acknowledged write is there, and no refused one', checks.lostWrites(rows, entries));
  report('no unique value is doubled', checks.doubledValues(rows));
  report('no cascade is half done', checks.halfCascades(rows, markets));
  report('purges took whole carts, and none that was restored', checks.wrongPurges(rows, entries));
  report('every checked link follows its target', checks.strayLinks(rows, entries));
  report('no conditional edit overwrote another', checks.lostIncrements(rows, entries));
  report('the migrations reached every old row once', unmigratedNotes(rows));
  const unanswered = { $in: checks.unansweredLinks(entries) };
  await models.Booking.destroyMany({ $or: [{ _id: unanswered }, { reference: unanswered }] });
  const synced = checks.runCommand('sync', uri).models;
  const modifiedCount = lodash.sumBy(synced, 'modifiedCount');
  const matchedCount = lodash.sumBy(synced, 'matchedCount');
  report(
    `the audit is clean after one sync, which mended ${modifiedCount} of ${matchedCount} rows`,
    checks.runCommand('audit', uri).findings.map(({ model, message }) => `${model}: ${message}`),
  );
}

async function main({ seconds, limits }) {
  const folder = fs.mkdtempSync(path.join(os.tmpdir(), 'modeldef-soak-'));
  const replicaSet = new ReplicaSet();
  let models;
  try {
    await replicaSet.start(folder);
    const { uri } = replicaSet;
    if (limits) await checkLimits(uri, folder);
    models = await openModels(uri);
    await Promise.all(Object.values(models.connection.models).map((model) => model.init()));
    const markets = lodash.map(
      await models.Shop.create([{ name: 'East' }, { name: 'West' }]),
      'id',
    );
    const counters = lodash.map(await models.Counter.create([{}, {}]), 'id');
    await writeOldNotes(models);
    const settings = { uri, markets, counters, ledgerFile: path.join(folder, 'ledger.jsonl') };
    await checkOutcome(models, settings, await runLoad(replicaSet, settings, seconds));
  } finally {
    await models?.connection.close();
    await replicaSet.stop();
    fs.rmSync(folder, { recursive: true, force: true });
  }
}

function duration(text) {
  if (/^\d+$/.test(text) && text >= 20 && text <= 3600) return Number(text);
  throw new commander.InvalidArgumentError('It must be a whole number from 20 to 3600.');
}

commander.program
  .name('npm run soak --')
  .description('Writes from four processes to a replica set of its own, while both are killed.')
  .option('--seconds <seconds>', 'how long the load lasts', duration, 75)
  .option('--no-limits', 'leaves out the input past each limit')
  .action(main)
  .parseAsync()
  .catch((error) => {
    console.error(error);
    process.exit(1);
  });

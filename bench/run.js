// What `npm run bench` runs.
const { startMongod } = require('../scripts/mongod');
const { measure } = require('./support/measure');
const { commander, lodash } = require('./support/project');
const { printMachine, printResults } = require('./support/report');
const { onStage } = require('./support/stage');
const WORKLOADS = require('./workloads');

const RIVALS = ['with-hooks', 'mongoose', 'mongoose-lean', 'bedrock', 'payload'];

function positive(text) {
  if (Number(text) > 0 && Number.isFinite(Number(text))) return Number(text);
  throw new commander.InvalidArgumentError('It must be a number above 0.');
}

function runWorkload(uri, workload, { scale, seconds, against, warmUp }) {
  const paired = lodash.compact([workload.baseline, 'modeldef']);
  return onStage(uri, { scale, withBedrock: against.includes('bedrock') }, async (stage) => {
    const { contenders, ...checks } = await workload.prepare(stage);
    // A contender is a function that sets it up, so that one that is left out costs nothing.
    const chosen = {};
    for (const [name, setUp] of Object.entries(lodash.pick(contenders, [...paired, ...against]))) {
      const contender = await setUp();
      chosen[name] = typeof contender === 'function' ? { run: contender } : contender;
    }
    const { batch, patience = 1 } = workload;
    const warmUpCalls = workload.warmUpCalls && (warmUp ?? workload.warmUpCalls);
    return measure(chosen, checks, { batch, warmUpCalls, paired, seconds: seconds * patience });
  });
}

async function main(names, { scale, seconds, warmUp, against = scale > 1 ? [] : RIVALS }) {
  // As deployed: this turns the query guard off, which has a workload of its own.
  process.env.NODE_ENV = 'production';
  const mongod = await startMongod({ standalone: true });
  try {
    await onStage(mongod.uri, {}, ({ db }) => printMachine(db));
    if (scale !== 1) console.log(`Every size is ${scale} times that in its title.`);
    for (const workload of WORKLOADS) {
      if (names.length > 0 && !names.includes(workload.name)) continue;
      const options = { scale, seconds, against, warmUp };
      printResults(workload, await runWorkload(mongod.uri, workload, options));
    }
  } finally {
    await mongod.stop();
  }
}

const { Argument, Option, program } = commander;
program
  .name('npm run bench --')
  .description('Times modeldef beside hand-written code and other libraries, on its own mongod.')
  .addArgument(
    new Argument('[workloads...]', 'all by default').choices(WORKLOADS.map(({ name }) => name)),
  )
  .addOption(
    new Option(
      '--against <names...>',
      'who else runs; all by default, and none at a larger scale',
    ).choices([...RIVALS, 'none']),
  )
  .option('--scale <factor>', 'multiplies the size of each workload', positive, 1)
  .option('--seconds <seconds>', 'the time that each contender gets', positive, 3)
  .option('--warm-up <calls>', 'the calls that a quick workload makes before it is timed', positive)
  .action(main)
  .parseAsync()
  .catch((error) => {
    console.error(error);
    process.exitCode = 1;
  });

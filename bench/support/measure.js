// Checks that the contenders of a workload agree, and then times them in turns.
const assert = require('node:assert/strict');
const { GCProfiler, getHeapStatistics } = require('node:v8');
const { lodash } = require('./project');

const MIN_SAMPLES = 3;
const MAX_SAMPLES = 5000;
/** The share of each contender's samples that only warm it up. */
const WARM_UP = 0.2;

/** Resolves to the milliseconds that one call takes. Calls that are quick come in batches. */
async function timeOf({ before, run, timesItself }, batch) {
  const input = await before?.();
  if (timesItself) return (await run(input)).elapsed;
  const start = performance.now();
  for (let i = 0; i < batch; i++) {
    const result = run(input);
    if (result instanceof Promise) await result;
  }
  return (performance.now() - start) / batch;
}

/** The bytes that one call allocates on the heap, which bound what it holds at any moment. */
async function allocationOf({ before, run }, batch) {
  const input = await before?.();
  const profiler = new GCProfiler();
  const start = getHeapStatistics().used_heap_size;
  profiler.start();
  for (let i = 0; i < batch; i++) await run(input);
  const end = getHeapStatistics().used_heap_size;
  const freed = lodash.sumBy(
    profiler.stop().statistics,
    ({ beforeGC, afterGC }) =>
      beforeGC.heapStatistics.usedHeapSize - afterGC.heapStatistics.usedHeapSize,
  );
  return (end - start + freed) / batch;
}

async function assertAgreement(contenders, { outcome, expected }) {
  for (const [name, { before, run }] of Object.entries(contenders)) {
    const actual = await outcome(await run(await before?.()));
    expected ??= actual;
    try {
      assert.deepEqual(actual, expected);
    } catch (cause) {
      throw new Error(`The result of ${name} differs.`, { cause });
    }
  }
}

/** V8 optimizes code only after thousands of calls, which a server has soon made. */
async function warmUp(contenders, calls) {
  for (let i = 0; i < calls; i++) for (const contender of contenders) await timeOf(contender, 1);
}

/**
 * Each round has a new order, so that no one always pays for the same neighbour's garbage. The
 * `paired` contenders stay to the end; another leaves when it has used its own time.
 */
async function takeTurns(contenders, { batch, paired, seconds }) {
  const entries = Object.entries(contenders).map(([name, contender]) => ({
    name,
    contender,
    spent: 0,
    times: [],
  }));
  const wantsMore = ({ spent, times }) =>
    times.length < MIN_SAMPLES || (spent < seconds * 1000 && times.length < MAX_SAMPLES);
  const pair = entries.filter(({ name }) => paired.includes(name));
  for (;;) {
    const goesOn = pair.every(wantsMore);
    const active = entries.filter((entry) => (pair.includes(entry) ? goesOn : wantsMore(entry)));
    if (active.length === 0) return entries;
    for (const entry of lodash.shuffle(active)) {
      const start = performance.now();
      entry.times.push(await timeOf(entry.contender, batch));
      entry.spent += performance.now() - start;
    }
  }
}

function quartilesOf(values) {
  const sorted = values.toSorted((a, b) => a - b);
  return [0.25, 0.5, 0.75].map((share) => sorted[Math.round(share * (sorted.length - 1))]);
}

/** Resolves to `{ name, median, spread, samples, allocated }` for each contender. */
async function measure(contenders, checks, { batch = 1, warmUpCalls = 0, paired, seconds }) {
  await assertAgreement(contenders, checks);
  await warmUp(Object.values(contenders), warmUpCalls);
  const results = [];
  for (const entry of await takeTurns(contenders, { batch, paired, seconds })) {
    const { name, contender } = entry;
    const times = entry.times.slice(Math.floor(entry.times.length * WARM_UP));
    const [low, median, high] = quartilesOf(times);
    const isWeighed = paired.includes(name) && !contender.timesItself;
    const allocated = isWeighed ? await allocationOf(contender, batch) : undefined;
    results.push({ name, median, spread: (high - low) / median, samples: times.length, allocated });
  }
  return results;
}

module.exports = { measure };

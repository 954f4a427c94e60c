// What the scripts that measure have in common.
const assert = require('node:assert/strict');
const { randomBytes } = require('node:crypto');
const mongoose = require('mongoose');
const { startMongod } = require('./mongod');

const median = (values) => values.toSorted((a, b) => a - b)[Math.floor(values.length / 2)];

/** Runs both in turns, and prints their median times. */
async function compare(label, rounds, ours, byHand) {
  const times = new Map([ours, byHand].map((action) => [action, []]));
  for (let round = 0; round < rounds; round++) {
    for (const action of round % 2 ? [ours, byHand] : [byHand, ours]) {
      const start = performance.now();
      await action(round);
      times.get(action).push(performance.now() - start);
    }
  }
  const [a, b] = [...times.values()].map(median);
  console.log(
    `${label}: ${a.toFixed(1)} ms, by hand ${b.toFixed(1)} ms, ratio ${(a / b).toFixed(2)}`,
  );
}

async function insertRows(collection, count, rowAt) {
  for (let start = 0; start < count; start += 10_000) {
    const rows = Array.from({ length: Math.min(10_000, count - start) }, (_, i) =>
      rowAt(start + i),
    );
    await collection.insertMany(rows.map((row) => ({ ...row, deleted: false })));
  }
}

async function main(measurements) {
  const names = process.argv.length > 2 ? process.argv.slice(2) : Object.keys(measurements);
  for (const name of names)
    assert(Object.hasOwn(measurements, name), `Unknown measurement "${name}".`);
  const mongod = await startMongod();
  try {
    for (const name of names) {
      const dbName = `modeldef_test_${randomBytes(6).toString('hex')}`;
      const connection = await mongoose.createConnection(mongod.uri, { dbName }).asPromise();
      await measurements[name](connection).finally(async () => {
        await connection.dropDatabase();
        await connection.close();
      });
    }
  } finally {
    await mongod.stop();
  }
}

/** Runs the measurements that the command line names, or all, each in a database of its own. */
function runMeasurements(measurements) {
  main(measurements).catch((error) => {
    console.error(error);
    process.exitCode = 1;
  });
}

module.exports = { compare, insertRows, runMeasurements };

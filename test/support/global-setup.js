const fs = require('node:fs');
const os = require('node:os');
const { mongo } = require('mongoose');
const { startMongod } = require('../../scripts/mongod');

const MEMORY_DISK = '/dev/shm';

// By default a transaction gives up on a lock after 5 ms, which a busy machine soon exceeds.
const args = ['--setParameter', 'maxTransactionLockRequestTimeoutMillis=3000'];

/** Most of a test's time on a disk goes to syncing the files of new collections and indexes. */
function temporaryFolder() {
  const { bavail = 0, bsize = 0 } = fs.existsSync(MEMORY_DISK) ? fs.statfsSync(MEMORY_DISK) : {};
  return bavail * bsize > 4 * 2 ** 30 ? MEMORY_DISK : os.tmpdir();
}

/** Waiting for the journal doubles the cost of a write, and matters only if the server crashes. */
async function stopWaitingForJournal(uri) {
  const client = await mongo.MongoClient.connect(uri);
  try {
    const admin = client.db('admin');
    const { config } = await admin.command({ replSetGetConfig: 1 });
    const changes = { version: config.version + 1, writeConcernMajorityJournalDefault: false };
    await admin.command({ replSetReconfig: { ...config, ...changes } });
  } finally {
    await client.close();
  }
}

async function startReplicaSet() {
  const server = await startMongod({ args });
  // The server at MONGODB_URI is not ours to configure.
  if (!process.env.MONGODB_URI) await stopWaitingForJournal(server.uri);
  return server;
}

/** With only MONGODB_URI at hand there may be no binary; the standalone cases then use it too. */
const startStandalone = () =>
  startMongod({ standalone: true }).catch((error) => {
    if (!process.env.MONGODB_URI) throw error;
    console.warn('\nNo mongod to start: the standalone cases run on MONGODB_URI.');
    return startMongod();
  });

module.exports = async () => {
  const usual = os.tmpdir();
  process.env.TMPDIR = temporaryFolder();
  // One after the other, so that they cannot pick the same free port.
  const main = await startReplicaSet();
  const standalone = await startStandalone();
  process.env.TMPDIR = usual;
  globalThis.testServers = [main, standalone];
  process.env.TEST_REPLICA_SET_URI = main.uri;
  process.env.TEST_STANDALONE_URI = standalone.uri;
};

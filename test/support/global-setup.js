const fs = require('node:fs');
const os = require('node:os');
const { startMongod } = require('../../scripts/mongod');

const MEMORY_DISK = '/dev/shm';

/** Most of a test's time on a disk goes to syncing the files of new collections and indexes. */
function temporaryFolder() {
  const { bavail = 0, bsize = 0 } = fs.existsSync(MEMORY_DISK) ? fs.statfsSync(MEMORY_DISK) : {};
  return bavail * bsize > 4 * 2 ** 30 ? MEMORY_DISK : os.tmpdir();
}

module.exports = async () => {
  const usual = os.tmpdir();
  process.env.TMPDIR = temporaryFolder();
  const main = await startMongod();
  // With only MONGODB_URI at hand there may be no binary; the standalone cases then use it too.
  const standalone = await startMongod({ standalone: true }).catch((error) => {
    if (!process.env.MONGODB_URI) throw error;
    console.warn('\nNo mongod to start: the standalone cases run on MONGODB_URI.');
    return main;
  });
  process.env.TMPDIR = usual;
  globalThis.testServers = [main, standalone];
  process.env.TEST_REPLICA_SET_URI = main.uri;
  process.env.TEST_STANDALONE_URI = standalone.uri;
};

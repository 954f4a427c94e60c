const { startMongod } = require('../../scripts/mongod');

module.exports = async () => {
  const main = await startMongod();
  // With only MONGODB_URI at hand there may be no binary; the standalone cases then use it too.
  const standalone = await startMongod({ standalone: true }).catch((error) => {
    if (!process.env.MONGODB_URI) throw error;
    console.warn('\nNo mongod to start: the standalone cases run on MONGODB_URI.');
    return main;
  });
  globalThis.testServers = [main, standalone];
  process.env.TEST_REPLICA_SET_URI = main.uri;
  process.env.TEST_STANDALONE_URI = standalone.uri;
};

// Purges in a process of its own, which dies by SIGKILL in the middle of a cascade.
const { fork } = require('node:child_process');
const { once } = require('node:events');
const { lodash, modeldef, mongoose } = require('./project');

/** Resolves once the process has destroyed `rows` rows and has been killed. */
async function killPurge(settings) {
  const [, signal] = await once(fork(__filename, [JSON.stringify(settings)]), 'exit');
  if (signal !== 'SIGKILL') throw new Error('The purge ended before it was killed.');
}

async function purgeUntilKilled({ uri, dbName, definitions, rows }) {
  const connection = mongoose.createConnection(uri, { dbName, autoIndex: false });
  lodash.forEach(definitions, (it, name) => void modeldef.loadModel(it, name, { connection }));
  await modeldef.purgeDeleted(connection, {
    onProgress({ counts }) {
      if (lodash.sum(Object.values(counts)) >= rows) process.kill(process.pid, 'SIGKILL');
    },
  });
}

if (require.main === module)
  purgeUntilKilled(JSON.parse(process.argv[2])).then(() => process.exit());

module.exports = { killPurge };

const { randomBytes } = require('node:crypto');
const mongoose = require('mongoose');

const SERVERS = {
  'replica set': process.env.TEST_REPLICA_SET_URI,
  standalone: process.env.TEST_STANDALONE_URI,
};

const newDatabaseName = () => `modeldef_test_${randomBytes(6).toString('hex')}`;

/** The URI of a database on the replica set, for a process that takes no other option. */
const uriOf = (name) => SERVERS['replica set'].replace(/^(\S+?\/\/[^/?]+)[^?]*/, `$1/${name}`);

async function dropAndClose(connection) {
  await Promise.allSettled(Object.values(connection.models).map((model) => model.init()));
  await connection.dropDatabase();
  await connection.close();
}

/** Connects Mongoose's default connection to a database of this test file's own. */
function useDatabase(server = 'replica set') {
  beforeAll(() =>
    mongoose.connect(SERVERS[server], { dbName: newDatabaseName(), monitorCommands: true }),
  );
  afterAll(() => dropAndClose(mongoose.connection));
}

/** Returns a function that opens a connection to a new database, dropped after the test. */
function useConnections() {
  const opened = [];
  afterEach(() => Promise.all(opened.splice(0).map(dropAndClose)));
  return async (server = 'replica set', options = {}) => {
    const connection = mongoose.createConnection(SERVERS[server], {
      dbName: newDatabaseName(),
      monitorCommands: true,
      ...options,
    });
    opened.push(connection);
    return connection.asPromise();
  };
}

/** A lease's beats follow the clock, so a slow machine sends more of them for the same work. */
const isHeartbeat = ({ update, updates }) =>
  update === 'modeldef_operations' && Object.keys(updates[0].u[0]?.$set ?? {}).join() === 'beatAt';

/** Resolves to the commands that `action` sends, once the models' indexes are built. */
async function commandsOf(action, connection = mongoose.connection) {
  await Promise.allSettled(Object.values(connection.models).map((model) => model.init()));
  const commands = [];
  const record = ({ commandName, command }) => {
    if (!isHeartbeat(command)) commands.push({ name: commandName, command });
  };
  connection.getClient().on('commandStarted', record);
  try {
    await action();
  } finally {
    connection.getClient().off('commandStarted', record);
  }
  return commands;
}

module.exports = { SERVERS, commandsOf, newDatabaseName, uriOf, useConnections, useDatabase };

// Deletes a user, and tells its parent when it is stuck halfway through the cascade.
const mongoose = require('mongoose');
const { NO_INDEXES, define, market } = require('./support');

const [uri, dbName] = process.argv.slice(2);

function stall(schema) {
  schema.pre('delete', async function () {
    if (this.name === 'mug') await new Promise(() => process.send('stalled'));
  });
}

const connection = mongoose.createConnection(uri, { dbName, ...NO_INDEXES });
const { User } = define(connection, market({ Product: { extend: stall } }));
process.on('disconnect', () => process.exit(1));
User.findOne({ name: 'ann' }).then((ann) => ann.delete());

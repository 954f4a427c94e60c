const path = require('node:path');
const { modeldef, mongoose } = require('../support/project');

const DEFINITIONS = path.join(__dirname, 'definitions');

async function openModels(uri, options) {
  const connection = await mongoose.createConnection(uri, options).asPromise();
  const models = modeldef.loadModelDir(DEFINITIONS, { connection, queryGuard: { mode: 'off' } });
  return { connection, ...models };
}

module.exports = { DEFINITIONS, openModels };

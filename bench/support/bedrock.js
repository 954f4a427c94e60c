// @bedrockio/model, which is only ever called. It works on the default connection of its Mongoose.
const { installPeers } = require('./peers');

async function connectBedrock(uri, options) {
  installPeers();
  const mongoose = require('mongoose');
  const { createSchema, loadModelDir } = require('@bedrockio/model');
  await mongoose.connect(uri, options);
  const forgetModels = () => mongoose.deleteModel(/./);
  return {
    connection: mongoose.connection,
    load: (definition, name) => mongoose.model(name, createSchema(structuredClone(definition))),
    loadModelDir,
    forgetModels,
    close: () => (forgetModels(), mongoose.disconnect()),
  };
}

module.exports = { connectBedrock };

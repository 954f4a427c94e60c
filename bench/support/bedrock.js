// @bedrockio/model, which is only ever called. It works on the default connection of its Mongoose.
const { spawnSync } = require('node:child_process');
const fs = require('node:fs');
const path = require('node:path');
const { dependencies } = require('../package.json');

const folder = path.join(__dirname, '..');

function installBedrock() {
  const isInstalled = (name) => fs.existsSync(path.join(folder, 'node_modules', name));
  if (Object.keys(dependencies).every(isInstalled)) return;
  const command = 'npm ci --ignore-scripts --no-audit --no-fund';
  const { status } = spawnSync(command, { cwd: folder, stdio: ['ignore', 2, 2], shell: true });
  if (status !== 0) throw new Error(`"${command}" failed in ${folder}.`);
}

async function connectBedrock(uri, options) {
  installBedrock();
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

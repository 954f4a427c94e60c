const fs = require('node:fs');
const os = require('node:os');
const path = require('node:path');
const mongoose = require('mongoose');
const { DefinitionError, loadModel, loadModelDir } = require('modeldef');

/** Returns a function that writes files (text, bytes or JSON) to a folder that goes after the tests. */
function useFolders() {
  const root = fs.mkdtempSync(path.join(os.tmpdir(), 'modeldef-'));
  afterAll(() => fs.rmSync(root, { recursive: true }));
  return (files, name = 'definitions') => {
    const folder = path.join(fs.mkdtempSync(path.join(root, 'app-')), name);
    fs.mkdirSync(folder);
    for (const [file, content] of Object.entries(files)) {
      const isRaw = typeof content === 'string' || Buffer.isBuffer(content);
      fs.mkdirSync(path.dirname(path.join(folder, file)), { recursive: true });
      fs.writeFileSync(path.join(folder, file), isRaw ? content : JSON.stringify(content, null, 2));
    }
    return folder;
  };
}

/** A connection that is never opened, for tests that need only its registry of models. */
function offlineConnection() {
  const connection = mongoose.createConnection();
  connection.set('autoCreate', false);
  connection.set('autoIndex', false);
  return connection;
}

const loadOffline = (folder, options) =>
  loadModelDir(folder, { connection: offlineConnection(), ...options });

/** A model that can do all that sends no command. */
const offlineModel = (definition, options) =>
  loadModel(definition, 'Item', { connection: offlineConnection(), ...options });

/** The `DefinitionError` that `load` throws. */
function definitionErrorOf(load) {
  try {
    load();
  } catch (error) {
    if (error instanceof DefinitionError) return error;
    throw error;
  }
  throw new Error('It loaded.');
}

/** Resolves to the messages of Mongoose's validation, by path. */
async function saveErrorsOf(doc) {
  const { errors = {} } = (await doc.validate().catch((error) => error)) ?? {};
  return Object.fromEntries(Object.entries(errors).map(([key, { message }]) => [key, message]));
}

module.exports = {
  definitionErrorOf,
  loadOffline,
  offlineConnection,
  offlineModel,
  saveErrorsOf,
  useFolders,
};

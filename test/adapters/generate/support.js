const { execFileSync } = require('node:child_process');
const path = require('node:path');
const mongoose = require('mongoose');
const { loadModel } = require('modeldef');
const { useFolders } = require('../../support/definitions');
const { BIN } = require('../cli/support');

const ROOT = path.join(__dirname, '../../..');
const EXAMPLE = path.join(ROOT, 'definitions-example');

/** Text that would end a comment, a string or a label, or would be read as markup. */
const HOSTILE =
  '*/ "q" \'s\' `${x}` \\ <img src=x> [a](b) %%{init}%% direction TB\n@deprecated \u2028 }';

/** Definitions by model name, with that text in every place that takes text. */
const HOSTILE_DEFINITIONS = {
  'Odd "one" */ <b>': {
    description: HOSTILE,
    attributes: {
      'a"b`{c}*/ <i>\n': { type: 'String', description: HOSTILE, enum: [HOSTILE], required: true },
      'list`{': [{ 'it"em': 'Number' }],
      pk: 'String',
      '9 lives': { type: 'ObjectId', ref: 'Class' },
    },
  },
  Class: { attributes: { 'direction TB': { type: 'ObjectId', ref: 'Odd "one" */ <b>' } } },
  ClassCreate: { attributes: { name: 'String' } },
  Reference: { attributes: {} },
  日本: { attributes: { 名前: 'String' } },
};

/** Models by name, on a connection that is never opened. */
function modelsOf(definitions) {
  const connection = mongoose.createConnection();
  connection.config = { autoIndex: false, autoCreate: false };
  for (const [name, definition] of Object.entries(definitions))
    loadModel(definition, name, { connection });
  return connection.models;
}

/** Returns a function that gives what a command, such as `types`, prints for definitions by name. */
function useGenerator() {
  const folderOf = useFolders();
  return (command, definitions) => {
    const files = Object.entries(definitions).map(([modelName, definition], index) => [
      `model-${index}.json`,
      { modelName, ...definition },
    ]);
    const folder = folderOf(Object.fromEntries(files));
    return execFileSync(process.execPath, [BIN, command, folder], { encoding: 'utf8' });
  };
}

module.exports = { EXAMPLE, HOSTILE, HOSTILE_DEFINITIONS, modelsOf, ROOT, useGenerator };

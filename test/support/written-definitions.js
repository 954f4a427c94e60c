const { loadModels } = require('modeldef');
const { modelNameOf } = require('../../dist/schema/definition');

/** Loads what `import` or `pull` would write, by the names that a folder would give. It may not warn. */
function loadWritten({ definitions }, connection) {
  const entries = definitions.map(({ file, text }) => {
    const definition = JSON.parse(text);
    return [definition.modelName ?? modelNameOf(file), definition];
  });
  const onWarning = ({ message }) => {
    throw new Error(message);
  };
  return loadModels(Object.fromEntries(entries), { connection, onWarning });
}

const definitionsIn = ({ definitions }) =>
  Object.fromEntries(definitions.map(({ model, text }) => [model, JSON.parse(text)]));

const linesOf = ({ notes }) =>
  notes.map(({ model, path, message }) => `${model}.${path}: ${message}`);

module.exports = { definitionsIn, linesOf, loadWritten };

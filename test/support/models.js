const { getTestModelName, loadModel } = require('modeldef');

/** Loads a definition as a model of its own. Its warnings are collected in `Model.warnings`. */
function defineModel(definition, { name = getTestModelName(), ...options } = {}) {
  const warnings = [];
  const onWarning = (warning) => warnings.push(warning);
  return Object.assign(loadModel(definition, name, { onWarning, ...options }), { warnings });
}

/** Resolves to the error that a promise or a query is rejected with. */
const failureOf = (promise) =>
  promise.then(
    () => Promise.reject(new Error('Expected a rejection.')),
    (error) => error,
  );

module.exports = { defineModel, failureOf };

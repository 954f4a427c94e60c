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

/**
 * Loads definitions that refer to each other by the keys they have here, under names of their own.
 * With `options.connection`, which is then the test's alone, they keep these names.
 */
function defineModels(definitions, options = {}) {
  const names = new Map(
    Object.keys(definitions).map((key) => [key, options.connection ? key : getTestModelName()]),
  );
  const rename = (value) => {
    if (Array.isArray(value)) return value.map(rename);
    if (value?.constructor !== Object) return value;
    return Object.fromEntries(
      Object.entries(value).map(([key, item]) => [
        key,
        (key === 'ref' && names.get(item)) || rename(item),
      ]),
    );
  };
  return Object.fromEntries(
    Object.entries(definitions).map(([key, definition]) => {
      const extend = options.extend?.[key] && { [names.get(key)]: options.extend[key] };
      return [key, loadModel(rename(definition), names.get(key), { ...options, extend })];
    }),
  );
}

const ref = (name, options) => ({ type: 'ObjectId', ref: name, ...options });

const json = (value) => JSON.parse(JSON.stringify(value));

/** Resolves to the error of a call, whether it throws or rejects. */
async function errorOf(call) {
  try {
    await call();
  } catch (error) {
    return error;
  }
  throw new Error('Expected an error.');
}

module.exports = { defineModel, defineModels, errorOf, failureOf, json, ref };

const { ValidationError } = require('modeldef');

/** Resolves to the `ValidationError` of a validation that must fail. */
async function errorOf(validation, input, context) {
  const outcome = await validation.validate(input, context).catch((error) => error);
  expect(outcome).toBeInstanceOf(ValidationError);
  return outcome;
}

/** The failures as `path: type`, in the order in which they are reported. */
async function failuresOf(validation, input, context) {
  const { issues } = await errorOf(validation, input, context);
  return issues.map(({ path, type }) => `${path.join('.')}: ${type}`);
}

const messageOf = async (...args) => (await errorOf(...args)).getFullMessage();

/** A document as a client gets it. */
const asJson = (doc, context) => JSON.parse(JSON.stringify(doc.toObject(context)));

module.exports = { asJson, errorOf, failuresOf, messageOf };

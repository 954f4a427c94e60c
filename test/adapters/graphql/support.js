const { graphql } = require('graphql');
const { createGraphQLSchema } = require('modeldef/graphql');
const { json } = require('../../support/models');

/** Runs operations on a schema of the models, as the caller that `context` describes. */
function serve(models, context = {}, options = {}) {
  const schema = createGraphQLSchema(models, options);
  const run = async (source, variableValues) =>
    json(await graphql({ schema, source, variableValues, contextValue: context }));
  return {
    schema,
    run,
    /** The data of an operation that has no errors. */
    async data(source, variables) {
      const { data, errors } = await run(source, variables);
      expect(errors).toBeUndefined();
      return data;
    },
    /** The message, the code and the details of the first error. */
    async error(source, variables) {
      const [{ message, extensions }] = (await run(source, variables)).errors;
      return { message, ...extensions };
    },
  };
}

const fieldsOf = (schema, type) => Object.keys(schema.getType(type).getFields());

/** The name of the query that lists a model of `defineModel`. */
function listOf(model) {
  const fields = Object.values(createGraphQLSchema({ model }).getQueryType().getFields());
  return fields.find(({ args }) => args.some(({ name }) => name === 'cursor')).name;
}

module.exports = { fieldsOf, listOf, serve };

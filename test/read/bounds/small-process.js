// Answers the requests of small-heap.test.js, in a process whose heap that test chooses.
const { graphql } = require('graphql');
const mongoose = require('mongoose');
const supertest = require('supertest');
const { loadModel } = require('modeldef');
const { createGraphQLSchema } = require('modeldef/graphql');
const { createApp } = require('../../../example/app');
const definitions = require('./definitions');

const connection = mongoose.createConnection(process.argv[2], { autoIndex: false });
const { app } = createApp(connection);
const options = { connection };
const models = Object.fromEntries(
  Object.entries(definitions).map(([name, definition]) => [
    name,
    loadModel(definition, name, options),
  ]),
);
const schema = createGraphQLSchema(models);

const chained = (query, maxTimeMS) => (maxTimeMS ? query.maxTimeMS(maxTimeMS) : query);

const WAYS = {
  async get({ url }) {
    const { status, body } = await supertest(app.callback()).get(url);
    if (status !== 200) throw Object.assign(new Error(body.error.message), { httpStatus: status });
    return body;
  },
  async search({ model, input, ending = 'serialize', maxTimeMS }) {
    const scoped = models[model].as({});
    const query = scoped.search(await scoped.getSearchValidation().validate(input));
    return chained(query, maxTimeMS)[ending]();
  },
  async summarize({ model, input, maxTimeMS }) {
    const scoped = models[model].as({});
    return scoped.summarize(await scoped.getSummaryValidation().validate(input), { maxTimeMS });
  },
  validate: ({ model, input }) => models[model].getCreateValidation().validate(input),
  async create({ model, input }) {
    const scoped = models[model].as({});
    return scoped.create(await scoped.getCreateValidation().validate(input));
  },
  async graphql({ source, variableValues }) {
    const { data, errors } = await graphql({ schema, source, variableValues, contextValue: {} });
    if (errors)
      throw Object.assign(new Error(errors[0].message), {
        httpStatus: errors[0].originalError?.originalError ? 500 : 400,
      });
    return data;
  },
};

process.on('message', async ({ way, ...request }) => {
  try {
    process.send({ bytes: Buffer.byteLength(JSON.stringify(await WAYS[way](request))) });
  } catch ({ message, httpStatus }) {
    process.send({ message, httpStatus });
  }
});
process.on('disconnect', () => process.exit());

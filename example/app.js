const { bodyParser } = require('@koa/bodyparser');
const Koa = require('koa');
const { createApi } = require('modeldef/api');
const { errorHandler } = require('modeldef/koa');
const { createAuth } = require('./auth');
const { docsRoutes } = require('./docs');
const { graphqlRoutes } = require('./graphql');
const { loadModels } = require('./models');

/** The shop's API on a Mongoose connection. It neither seeds nor listens. */
function createApp(connection) {
  const models = loadModels(connection);
  const auth = createAuth(models.User);
  const api = createApi(models, { info: { title: 'The example shop', version: '1.0.0' } });

  const app = new Koa();
  app.use(errorHandler());
  app.use(auth.authenticate);
  app.use(bodyParser({ enableTypes: ['json'] }));
  app.use(auth.routes);
  app.use(docsRoutes(api));
  app.use(api.koa);
  app.use(graphqlRoutes(models));

  app.use((ctx) => ctx.throw(404, `There is no route for ${ctx.method} ${ctx.path}.`));

  return { app, models, auth };
}

module.exports = { createApp };

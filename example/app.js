const { bodyParser } = require('@koa/bodyparser');
const Koa = require('koa');
const { errorHandler } = require('modeldef/koa');
const { docsRoutes } = require('./docs');
const { graphqlRoutes } = require('./graphql');
const { loadModels } = require('./models');
const { describeApi } = require('./openapi');
const { routerFor } = require('./routes');
const { createTokens } = require('./tokens');

/** The shop's API on a Mongoose connection. It neither seeds nor listens. */
function createApp(connection) {
  const models = loadModels(connection);
  const tokens = createTokens(models.User);
  const routers = Object.fromEntries(
    Object.entries(models).map(([name, Model]) => [name, routerFor(Model)]),
  );

  const app = new Koa();
  app.use(errorHandler());
  app.use(tokens.authenticate);
  app.use(bodyParser({ enableTypes: ['json'] }));
  for (const router of Object.values(routers)) app.use(router.routes());
  app.use(graphqlRoutes(models));
  app.use(docsRoutes(describeApi(models, routers)));
  app.use((ctx) => ctx.throw(404, `There is no route for ${ctx.method} ${ctx.path}.`));

  return { app, models, tokens };
}

module.exports = { createApp };

const { bodyParser } = require('@koa/bodyparser');
const Koa = require('koa');
const { errorHandler } = require('modeldef/koa');
const { createAuth } = require('./auth');
const { docsRoutes } = require('./docs');
const { graphqlRoutes } = require('./graphql');
const { loadModels } = require('./models');
const { describeApi } = require('./openapi');
const { routerFor } = require('./routes');

/** The shop's API on a Mongoose connection. It neither seeds nor listens. */
function createApp(connection) {
  const models = loadModels(connection);
  const auth = createAuth(models.User);
  const routers = Object.fromEntries(
    Object.entries(models).map(([name, Model]) => [name, routerFor(Model)]),
  );

  const app = new Koa();
  app.use(errorHandler());
  app.use(auth.authenticate);
  app.use(bodyParser({ enableTypes: ['json'] }));
  app.use(auth.routes);
  for (const router of Object.values(routers)) app.use(router.routes());
  app.use(graphqlRoutes(models));
  app.use(docsRoutes(describeApi(models, routers)));
  app.use((ctx) => ctx.throw(404, `There is no route for ${ctx.method} ${ctx.path}.`));

  return { app, models, auth };
}

module.exports = { createApp };

const { bodyParser } = require('@koa/bodyparser');
const Koa = require('koa');
const { errorHandler } = require('modeldef/koa');
const { loadModels } = require('./models');
const { routesFor } = require('./routes');
const { createTokens } = require('./tokens');

/** The shop's API on a Mongoose connection. It neither seeds nor listens. */
function createApp(connection) {
  const models = loadModels(connection);
  const tokens = createTokens(models.User);

  const app = new Koa();
  app.use(errorHandler());
  app.use(tokens.authenticate);
  app.use(bodyParser({ enableTypes: ['json'] }));
  for (const Model of Object.values(models)) app.use(routesFor(Model));
  app.use((ctx) => ctx.throw(404, `There is no route for ${ctx.method} ${ctx.path}.`));

  return { app, models, tokens };
}

module.exports = { createApp };

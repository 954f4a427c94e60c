// The same models at /graphql, under the same rules as the routes.
const { Router } = require('@koa/router');
const { createHandler } = require('graphql-http/lib/use/koa');
const { createGraphQLSchema } = require('modeldef/graphql');

function graphqlRoutes(models) {
  const schema = createGraphQLSchema(models, {
    context: ({ authUser, scopes }) => ({ authUser, scopes }),
  });

  const serve = (ctx) => {
    /** The client sees a masked message; the fault itself goes to the application's log. */
    const formatError = (error) => {
      if (error.extensions?.code === 'INTERNAL_SERVER_ERROR')
        ctx.app.emit('error', error.originalError.originalError, ctx);
      return error;
    };
    return createHandler({ schema, context: ctx.state, formatError })(ctx);
  };

  return new Router().all('/graphql', serve).routes();
}

module.exports = { graphqlRoutes };

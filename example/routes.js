// The same routes for every model. They touch only `Model.as(caller)`, so what a caller may do is
// in the definitions and nowhere else.
const { Router } = require('@koa/router');
const { PermissionsError } = require('modeldef');
const { validateBody, validateDelete, validateQuery } = require('modeldef/koa');

/** Runs a validation middleware with the validation of this request's scoped model. */
const check = (middleware, name) => (ctx, next) => middleware(ctx.state.model[name]())(ctx, next);

/** Validations read the row's rules from `ctx.state.document`. */
const load = (finder) => async (ctx, next) => {
  const { model } = ctx.state;
  ctx.state.document = await model[finder](ctx.params.id);
  if (!ctx.state.document) ctx.throw(404, `There is no such ${model.modelName.toLowerCase()}.`);
  await next();
};

/** A caller for whom an action is closed on every row hears so at once. */
const may = (action) => (ctx, next) => {
  if (!ctx.state.model.can(action)) throw PermissionsError.forAction(action);
  return next();
};

function routerFor(Model) {
  const router = new Router({ prefix: `/${Model.collection.name}` });
  const live = [may('read'), load('findByIdOrSlug')];
  const mayDelete = check(validateDelete, 'getDeleteValidation');
  const ownerField = ['owner', 'user'].find((field) => Model.schema.path(field));

  /** A new row is the caller's, unless the request says otherwise and the rules let it. */
  const ownedByCaller = (ctx, next) => {
    const { authUser } = ctx.state;
    if (ownerField) ctx.request.body = { [ownerField]: authUser?.id, ...ctx.request.body };
    return next();
  };

  router.use((ctx, next) => {
    const { authUser, scopes } = ctx.state;
    ctx.state.model = Model.as({ authUser, scopes });
    return next();
  });

  router.get('/', may('read'), check(validateQuery, 'getSearchValidation'), async (ctx) => {
    ctx.body = await ctx.state.model.search(ctx.query).serialize();
  });

  // For filters that a query string cannot carry, such as null.
  router.post('/search', may('read'), check(validateBody, 'getSearchValidation'), async (ctx) => {
    ctx.body = await ctx.state.model.search(ctx.request.body).serialize();
  });

  if (Model.modelName === 'Order') {
    router.get(
      '/summary',
      may('read'),
      check(validateQuery, 'getSummaryValidation'),
      async (ctx) => {
        ctx.body = await ctx.state.model.summarize(ctx.query);
      },
    );
  }

  if (Model.prototype.transition) {
    router.get('/:id/actions', ...live, (ctx) => {
      ctx.body = { data: ctx.state.document.actions() };
    });

    router.post('/:id/actions/:action', ...live, async (ctx) => {
      ctx.body = { data: await ctx.state.document.transition(ctx.params.action) };
    });
  }

  router.get('/:id', ...live, check(validateQuery, 'getIncludeValidation'), async (ctx) => {
    ctx.body = { data: await ctx.state.document.include(ctx.query.include) };
  });

  router.post(
    '/',
    may('create'),
    ownedByCaller,
    check(validateBody, 'getCreateValidation'),
    async (ctx) => {
      ctx.body = { data: await ctx.state.model.create(ctx.request.body) };
      ctx.status = 201;
    },
  );

  router.patch('/:id', ...live, check(validateBody, 'getUpdateValidation'), async (ctx) => {
    ctx.body = { data: await ctx.state.document.assign(ctx.request.body).save() };
  });

  router.delete('/:id', ...live, mayDelete, async (ctx) => {
    await ctx.state.document.delete();
    ctx.status = 204;
  });

  router.post(
    '/:id/restore',
    may('read'),
    load('findByIdOrSlugDeleted'),
    mayDelete,
    async (ctx) => {
      ctx.body = { data: await ctx.state.document.restore() };
    },
  );

  return router;
}

module.exports = { routerFor };

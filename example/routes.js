// The same six routes for every model. What differs between models is in their definitions.
const { Router } = require('@koa/router');
const { validateBody, validateDelete, validateQuery } = require('modeldef/koa');
const { ownerFieldOf, permit } = require('./row-rules');

function routesFor(Model) {
  const router = new Router({ prefix: `/${Model.collection.name}` });
  const mayRead = permit(Model, 'read');
  const mayDelete = validateDelete(Model.getDeleteValidation());
  const ownerField = ownerFieldOf(Model);

  /** Validations read the row's rules from `ctx.state.document`. */
  const load = (finder) => async (ctx, next) => {
    ctx.state.document = await Model[finder](ctx.params.id).and([ctx.state.rows]);
    if (!ctx.state.document) ctx.throw(404, `There is no such ${Model.modelName.toLowerCase()}.`);
    await next();
  };
  const live = [mayRead, load('findByIdOrSlug')];
  const deleted = [mayRead, load('findByIdOrSlugDeleted')];

  /** A new row is the caller's, unless the request says otherwise and the rules let it. */
  const ownedByCaller = (ctx, next) => {
    const { authUser } = ctx.state;
    if (ownerField) ctx.request.body = { [ownerField]: authUser?.id, ...ctx.request.body };
    return next();
  };

  const answer = (ctx, document) => {
    ctx.body = { data: document.toObject(ctx.state) };
  };

  router.get('/', mayRead, validateQuery(Model.getSearchValidation()), async (ctx) => {
    const { data, meta } = await Model.search(ctx.query).and([ctx.state.rows]);
    ctx.body = { data: data.map((document) => document.toObject(ctx.state)), meta };
  });

  router.get('/:id', ...live, validateQuery(Model.getIncludeValidation()), async (ctx) => {
    answer(ctx, await ctx.state.document.include(ctx.query.include));
  });

  router.post(
    '/',
    permit(Model, 'create'),
    ownedByCaller,
    validateBody(Model.getCreateValidation()),
    async (ctx) => {
      answer(ctx, await Model.create(ctx.request.body));
      ctx.status = 201;
    },
  );

  router.patch('/:id', ...live, validateBody(Model.getUpdateValidation()), async (ctx) => {
    answer(ctx, await ctx.state.document.assign(ctx.request.body).save());
  });

  router.delete('/:id', ...live, mayDelete, async (ctx) => {
    await ctx.state.document.delete();
    ctx.status = 204;
  });

  router.post('/:id/restore', ...deleted, mayDelete, async (ctx) => {
    answer(ctx, await ctx.state.document.restore());
  });

  return router.routes();
}

module.exports = { routesFor };

// Plain model calls are trusted, so the routes apply `access.read` and `access.create` themselves.
const { loadDefinition, PermissionsError } = require('modeldef');
const { DEFINITIONS } = require('./models');

/** The field that says whose a row is, on the models that have one. */
function ownerFieldOf(Model) {
  return ['owner', 'user'].find((field) => Model.schema.path(field));
}

/** Middleware that refuses the action, or sets `ctx.state.rows` to a filter for the permitted rows. */
function permit(Model, action) {
  const rules = [loadDefinition(Model.modelName, DEFINITIONS).access?.[action] ?? 'all'].flat();
  const ownerField = ownerFieldOf(Model);

  return (ctx, next) => {
    const { authUser, scopes = [] } = ctx.state;
    if (rules.some((rule) => rule === 'all' || scopes.includes(rule))) ctx.state.rows = {};
    else if (authUser && rules.includes(ownerField)) ctx.state.rows = { [ownerField]: authUser.id };
    else throw PermissionsError.forAction(action);
    return next();
  };
}

module.exports = { ownerFieldOf, permit };

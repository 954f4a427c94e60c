// The rules on whole rows: a definition's `access`, with what roles grant.
import type { AnyModel } from '../mongoose/types';
import { specOf } from '../spec/model-spec';
import { isDefined, type Action } from '../spec/settings';
import { allOf, matchNothing, type Filter } from '../util/filters';
import { oncePer } from '../util/memo';
import type { Caller } from './caller';
import { currentRoles, type Roles } from './roles';
import { Guard, ownRuleOf } from './rules';

export const ACTIONS: readonly Action[] = ['read', 'create', 'update', 'delete'];

function compileAction(model: AnyModel, roles: Roles, action: Action): Guard | undefined {
  const spec = specOf(model.schema);
  const grants = roles.grantsFor(model.baseModelName ?? model.modelName, action);
  // A grant through `*` adds to what is guarded; it would otherwise close every model to all others.
  const isNamed = spec.access[action] !== undefined || grants.some(({ isExplicit }) => isExplicit);
  if (!isNamed && !spec.denyByDefault) return undefined;
  const granted = grants.map(({ role, reach }) => ({
    role,
    rule: reach === 'any' ? 'all' : ownRuleOf(spec),
  }));
  return new Guard([[...(spec.access[action] ?? []), ...granted]], spec);
}

const guardsOf = oncePer((model: AnyModel) =>
  oncePer((roles: Roles) =>
    Object.fromEntries(ACTIONS.map((action) => [action, compileAction(model, roles, action)])),
  ),
);

/** Undefined where the action is open to all. */
export function actionGuardOf(model: AnyModel, action: Action): Guard | undefined {
  return isDefined(model.schema)
    ? guardsOf(model)(currentRoles(specOf(model.schema).roles))[action]
    : undefined;
}

/** The rows on which the caller may take every one of the actions. */
export function rowFilterOf(model: AnyModel, caller: Caller, ...actions: Action[]): Filter {
  const guards = actions.map((action) => actionGuardOf(model, action));
  return allOf(...guards.map((guard) => guard && (guard.filter(caller) ?? matchNothing())));
}

/** The rows that a read on the caller's behalf may see. Row rules bind only the callers of `Model.as`. */
export function readableRows(model: AnyModel, caller: Caller | undefined): Filter {
  return caller?.isScoped ? rowFilterOf(model, caller, 'read') : {};
}

/** The rule that a row must still meet after an update. Where updates are open, it must stay readable. */
export function guardAfterUpdate(model: AnyModel): Guard | undefined {
  return actionGuardOf(model, 'update') ?? actionGuardOf(model, 'read');
}

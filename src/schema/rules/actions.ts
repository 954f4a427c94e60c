// The rules on whole rows: a definition's `access`, with what roles grant.
import isEqual from 'lodash/isEqual';
import once from 'lodash/once';
import type { Schema } from 'mongoose';
import { allOf, conditionsOf, matchNothing, type Filter } from '../../base/filters';
import { oncePer } from '../../base/memo';
import { ownRowsOf, variantsOf } from '../../mongoose/discriminators';
import type { AnyModel } from '../../mongoose/types';
import {
  isDefined,
  settingsOf,
  specOf,
  spellOut,
  type Action,
  type NamedSchema,
  type Rule,
} from '../fields';
import { currentRoles, type Roles } from '../roles';
import type { Caller } from './caller';
import { dependsOnCaller, readConditionsOf } from './compared-paths';
import { Guard, ownRuleOf, type GrantedRule } from './rules';

export const ACTIONS: readonly Action[] = ['read', 'create', 'update', 'delete', 'restore'];

function rulesOfAction(
  { modelName, schema }: NamedSchema,
  roles: Roles,
  action: Action,
  denyByDefault: boolean,
): (Rule | GrantedRule)[] | undefined {
  const spec = specOf(schema);
  // A grant through `*` adds to what is guarded; it would otherwise close every model to all others.
  const isNamed = (name: Action): boolean =>
    spec.access[name] !== undefined ||
    roles.grantsFor(modelName, name).some(({ isExplicit }) => isExplicit);
  const named = action === 'restore' && !isNamed(action) ? 'delete' : action;
  if (!isNamed(named) && !spec.denyByDefault && !denyByDefault) return undefined;
  const grants = [...new Set([action, named])].flatMap((name) => roles.grantsFor(modelName, name));
  const granted = grants.map(({ role, rows }) => ({
    role,
    rule: rows === 'any' ? 'all' : ownRuleOf(spec),
  }));
  return [...(spec.access[named] ?? []), ...granted];
}

const guardsOf = oncePer((subject: NamedSchema) =>
  oncePer((roles: Roles) => {
    const compile = (denies: boolean): Record<string, Guard | undefined> => {
      const lists = ACTIONS.map((action) => rulesOfAction(subject, roles, action, denies));
      // Actions with the same rules share a guard, so that a filter for several holds those rules once.
      const guards: (Guard | undefined)[] = [];
      for (const list of lists) {
        const first = lists.findIndex((other) => isEqual(other, list));
        guards.push(list && (guards[first] ?? new Guard([list], specOf(subject.schema))));
      }
      return Object.fromEntries(ACTIONS.map((action, i) => [action, guards[i]]));
    };
    return { usual: compile(false), denying: once(() => compile(true)) };
  }),
);

function currentGuardOf(subject: NamedSchema, action: Action, caller: Caller): Guard | undefined {
  if (!isDefined(subject.schema)) return undefined;
  const { usual, denying } = guardsOf(subject)(currentRoles(specOf(subject.schema).roles));
  return usual[action] ?? (caller.safeguards.denyByDefault ? denying()[action] : undefined);
}

const subjectOf = oncePer(({ baseModelName, modelName, schema }: AnyModel) => ({
  modelName: baseModelName ?? modelName,
  schema,
}));

/** Undefined where the action is open to all. */
export function actionGuardOf(model: AnyModel, action: Action, caller: Caller): Guard | undefined {
  return currentGuardOf(subjectOf(model), action, caller);
}

/** A copy does not say which row it came from, so the caller must be able to read them all. */
export function mayReadSources(
  sources: readonly NamedSchema[] | undefined,
  caller: Caller,
): boolean {
  if (!sources || !caller.isScoped) return true;
  return sources.every(
    (source) => currentGuardOf(source, 'read', caller)?.allows(caller) !== false,
  );
}

/** A base model cannot enforce a rule that only a discriminator has, so those rows are out of its reach. */
function rowsUnderBaseRules(model: AnyModel, actions: Action[]): Filter | undefined {
  const rulesFor = ({ schema }: AnyModel, action: Action): unknown => {
    const { access, rules } = settingsOf(schema);
    const list = access[action] ?? (action === 'restore' ? access.delete : undefined);
    return list && spellOut(list, rules);
  };
  const apart = variantsOf(model)
    .filter((variant) => actions.some((it) => !isEqual(rulesFor(variant, it), rulesFor(model, it))))
    .map(ownRowsOf);
  return apart.length > 0 ? { $nor: apart } : undefined;
}

/** The rows on which the caller may take every one of the actions. */
export function rowFilterOf(model: AnyModel, caller: Caller, ...actions: Action[]): Filter {
  const guards = new Set(actions.map((action) => actionGuardOf(model, action, caller)));
  const parts: (Filter | undefined)[] = [];
  for (const guard of guards) if (guard) parts.push(guard.filter(caller) ?? matchNothing());
  if (model.discriminators) parts.push(rowsUnderBaseRules(model, actions));
  return allOf(...parts);
}

/** Needs no look-up, since a rule that has one never allows every row. */
export const readsEveryRow = (model: AnyModel, caller: Caller): boolean =>
  actionGuardOf(model, 'read', caller)?.allows(caller) !== false &&
  !rowsUnderBaseRules(model, ['read']);

/** The rows that a read on the caller's behalf may see. Row rules bind only the callers of `Model.as`. */
export function readableRows(model: AnyModel, caller: Caller | undefined): Filter {
  return caller?.isScoped ? rowFilterOf(model, caller, 'read') : {};
}

/** The paths that the read rule compares with the context: they say whose tenant a row is in. */
export const tenantPathsOf = oncePer((schema: Schema): string[] =>
  readConditionsOf(specOf(schema))
    .flatMap(conditionsOf)
    // Through a Virtual, a row is tied by its id, which says nothing of a tenant.
    .filter(([path, condition]) => path !== '_id' && dependsOnCaller(condition))
    .map(([path]) => path),
);

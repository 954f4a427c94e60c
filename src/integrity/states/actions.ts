// Which actions a model has, and which of them a caller may take on a row.
import { allOf, matchNothing, type Filter } from '../../base/filters';
import { oncePer } from '../../base/memo';
import { valueAt } from '../../base/paths';
import type { Row } from '../../base/values';
import type { AnyModel } from '../../mongoose/types';
import {
  machinesOf,
  specOf,
  type Machine,
  type ModelSpec,
  type StateAction,
} from '../../schema/fields';
import { actionGuardOf, guardOf, rowFilterOf, type Caller, type Guard } from '../../schema/rules';

export interface ModelAction extends StateAction {
  readonly machine: Machine;
  readonly guard?: Guard;
}

const compileActions = oncePer((spec: ModelSpec): ModelAction[] =>
  machinesOf(spec).flatMap((machine) =>
    machine.actions.map((action) => ({
      ...action,
      machine,
      guard: action.access && guardOf([action.access], spec),
    })),
  ),
);

/** The actions of all of a model's machines, in the definition's order. */
export const actionsOf = (model: AnyModel): readonly ModelAction[] =>
  compileActions(specOf(model.schema));

/** A row from before the machine has no state stored, and is in the initial one. */
export function stateIn(row: Row, { path, initial }: Machine): string {
  return (valueAt(row, path.split('.')) ?? initial) as string;
}

/** The condition on a machine's field that holds in these states. */
export function among(states: readonly string[], { initial }: Machine): Row {
  return { $in: states.includes(initial) ? [...states, null] : [...states] };
}

/** The rows on which the caller may take the action, whatever their state. */
export function rowsOpenTo(model: AnyModel, { guard }: ModelAction, caller?: Caller): Filter {
  if (!caller) return {};
  const own = guard && (guard.filter(caller) ?? matchNothing());
  return allOf(rowFilterOf(model, caller, 'read', 'update'), own);
}

/** What must all allow a caller to take the action. */
export const guardsOfAction = (
  model: AnyModel,
  { guard }: ModelAction,
  caller: Caller,
): (Guard | undefined)[] => [
  actionGuardOf(model, 'read', caller),
  actionGuardOf(model, 'update', caller),
  guard,
];

/** `rowsOpenTo` as a test of one row or document. */
export function isOpenTo(
  model: AnyModel,
  action: ModelAction,
  row: object,
  caller?: Caller,
): boolean {
  if (!caller) return true;
  return guardsOfAction(model, action, caller).every((one) => one?.allows(caller, row) !== false);
}

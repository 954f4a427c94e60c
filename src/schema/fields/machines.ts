import { oncePer } from '../../base/memo';
import { fieldsBelow } from './lookup';
import type { ObjectNode, RuleList } from './nodes';

export interface StateAction {
  readonly name: string;
  readonly from: readonly string[];
  readonly to: string;
  /** Who may take it under `Model.as`, of those who may update the row. */
  readonly access?: RuleList;
  readonly description?: string;
}

/** The option `states` of a field, spelt out. */
export interface States {
  readonly initial: string;
  /** Every state that the field names. */
  readonly states: readonly string[];
  readonly actions: readonly StateAction[];
}

export interface Machine extends States {
  /** The path of the field that holds the state. */
  readonly path: string;
}

/** A model's state machines. No two of their actions share a name. */
export const machinesOf = oncePer(({ root }: { readonly root: ObjectNode }): Machine[] =>
  fieldsBelow(root)
    .filter(({ options }) => options._states)
    .map(({ path, options }) => ({ ...(options._states as States), path })),
);

/** The states to which no chain of actions leads from the initial one. */
export function unreachableStates({ initial, states, actions }: States): string[] {
  const reached = new Set([initial]);
  for (const state of reached) {
    for (const { from, to } of actions) if (from.includes(state)) reached.add(to);
  }
  return states.filter((state) => !reached.has(state));
}

// Reads the option `states`, and gives its field the options that follow from it.
import { joinPath } from '../../base/paths';
import { didYouMean } from '../../base/suggest';
import { isList, isRecord, toList, type Row } from '../../base/values';
import { unreachableStates, type Rule, type StateAction, type States } from '../fields';
import type { Attribute, Attributes } from './attribute';
import { checkKeys } from './check-keys';
import { keySchemas } from './key-schemas';
import type { JsonPath, Source } from './source';

const STRICT = { strict: true };
const WRITE_RULES = ['writeAccess', 'createAccess', 'updateAccess'];

function report(source: Source, at: JsonPath, message: string, suggestion: string): undefined {
  source.error(at, { code: 'invalid-states', message, suggestion });
}

function readAction(name: string, given: unknown, at: JsonPath, source: Source): StateAction[] {
  if (!isRecord(given) || given.from === undefined || given.to === undefined) {
    const form = 'Write { "from": ["draft"], "to": "live" }.';
    report(source, at, `The action "${name}" needs "from" and "to".`, form);
    return [];
  }
  const { from, to, access, description } = checkKeys(
    given,
    keySchemas().STATE_ACTION_OPTIONS,
    at,
    source,
    STRICT,
  );
  if (!from || !to) return [];
  const rules = access && { access: toList(access as Rule | Rule[]) };
  return [{ name, from: toList(from), to, description, ...rules }];
}

function readMachine({ options, at }: Attribute, path: string, source: Source): States | undefined {
  const here = [...at, 'states'];
  const given = options.states as Row;
  if (given.initial === undefined || given.actions === undefined) {
    const form = 'Write { "initial": "draft", "actions": { … } }.';
    return report(source, here, `The states of "${path}" need "initial" and "actions".`, form);
  }
  const { initial, actions: byName } = checkKeys(
    given,
    keySchemas().STATES_OPTIONS,
    here,
    source,
    STRICT,
  );
  if (!initial || !byName) return undefined;
  const actions = Object.entries(byName).flatMap(([name, action]) =>
    readAction(name, action, [...here, 'actions', name], source),
  );
  const named = [...new Set([initial, ...actions.flatMap(({ from, to }) => [...from, to])])];
  const states = isList(options.enum) ? options.enum.map(String) : named;
  for (const state of named.filter((name) => !states.includes(name))) {
    const suggestion = didYouMean(state, states) ?? 'Add it, or remove "enum".';
    report(source, [...at, 'enum'], `The "enum" of "${path}" lacks "${state}".`, suggestion);
  }
  return { initial, states, actions };
}

function settleField(field: Attribute, machine: States, path: string, source: Source): void {
  const { options, at } = field;
  const { initial, states } = machine;
  if (options.default !== undefined && options.default !== initial) {
    const message = `"${path}" starts at "${initial}", not at its "default".`;
    report(source, [...at, 'default'], message, 'Remove "default".');
  }
  for (const key of WRITE_RULES.filter((rule) => (options[rule] ?? 'none') !== 'none')) {
    source.warn([...at, key], {
      code: 'invalid-states',
      message: `"${key}" has no effect on "${path}", which only its actions change.`,
      suggestion: 'Put the rule in the "access" of each action.',
    });
  }
  for (const state of unreachableStates(machine)) {
    source.warn([...at, 'states'], {
      code: 'unreachable-state',
      message: `The state "${state}" of "${path}" is unreachable from "${initial}".`,
      suggestion: 'Add an action that leads to it, or remove it.',
    });
  }
  for (const key of WRITE_RULES) delete options[key];
  Object.assign(options, {
    enum: [...states],
    default: initial,
    writeAccess: 'none',
    _states: machine,
  });
}

/** Each attribute that has `states`, with its path and whether every row has it exactly once. */
function placesOfStates(attributes: Attributes): [Attribute, string, boolean][] {
  const places: [Attribute, string, boolean][] = [];
  const visit = (attribute: Attribute, path: string, isSingle: boolean): void => {
    if (attribute.options.states) places.push([attribute, path, isSingle]);
    if ('element' in attribute) visit(attribute.element, path, false);
    if ('items' in attribute) for (const item of attribute.items) visit(item, path, false);
    if (attribute.kind !== 'object') return;
    for (const [key, field] of attribute.fields)
      visit(field, joinPath(path, key), isSingle && !attribute.subdocument);
  };
  attributes.forEach((attribute, key) => visit(attribute, key, true));
  return places;
}

export function readStates(attributes: Attributes, source: Source): void {
  const owners = new Map<string, string>();
  for (const [field, path, isSingle] of placesOfStates(attributes)) {
    const at = [...field.at, 'states'];
    const isText = field.kind === 'scalar' && field.type === 'String' && !field.options.hash;
    if (!isText || !isSingle || field.at[0] === 'cache') {
      const mend = 'Put them on a plain String attribute, outside arrays, maps and subdocuments.';
      report(source, at, `"${path}" cannot have "states".`, mend);
      continue;
    }
    const machine = readMachine(field, path, source);
    if (!machine) continue;
    settleField(field, machine, path, source);
    for (const { name } of machine.actions) {
      const message = `"${owners.get(name)}" has an action "${name}" too.`;
      if (owners.has(name)) report(source, [...at, 'actions', name], message, 'Rename one.');
      owners.set(name, path);
    }
  }
}

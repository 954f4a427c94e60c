// On which rows a caller may read or write a field.
import isEqual from 'lodash/isEqual';
import { PermissionsError } from '../../base/errors';
import { allOf, type Filter } from '../../base/filters';
import { oncePer } from '../../base/memo';
import {
  isBookkeeping,
  isDeselected,
  partsOf,
  storedNodeAt,
  trailOf,
  type FieldNode,
  type ModelSpec,
} from '../fields';
import { mayReadSources } from './actions';
import type { Caller } from './caller';
import { Guard, guardOf } from './rules';

export type FieldAction = 'read' | 'create' | 'update';

const guardsOf = oncePer((spec: ModelSpec) =>
  oncePer((node: FieldNode) => ({
    read: guardOf(node.access.read, spec),
    create: guardOf(node.access.create, spec),
    update: guardOf(node.access.update, spec),
  })),
);

export function fieldGuardOf(
  spec: ModelSpec,
  node: FieldNode,
  action: FieldAction,
  caller: Caller,
): Guard | undefined {
  const isShut = action === 'read' && !mayReadSources(node.access.sources, caller);
  return isShut ? new Guard([[]], spec) : guardsOf(spec)(node)[action];
}

/** The rows on which the caller may use all of the fields: `{}` for every row, undefined for none. */
export function rowsAllowing(
  spec: ModelSpec,
  nodes: FieldNode[],
  action: FieldAction,
  caller: Caller,
): Filter | undefined {
  const filters: Filter[] = [];
  for (const node of nodes) {
    const guard = fieldGuardOf(spec, node, action, caller);
    if (!guard) continue;
    const filter = guard.filter(caller);
    if (!filter) return undefined;
    // A field repeats the rules of its parents.
    if (!filters.some((other) => isEqual(other, filter))) filters.push(filter);
  }
  return allOf(...filters);
}

/** Whether there can be a row on which the caller may read the field. */
export const isEverReadable = (spec: ModelSpec, node: FieldNode, caller: Caller): boolean =>
  fieldGuardOf(spec, node, 'read', caller)?.allowsSome(caller) !== false;

/** The rows on which the value at a path is the caller's to see, with all that it holds if `whole`. */
export function visibleOn(
  spec: ModelSpec,
  path: string,
  caller: Caller,
  whole = true,
): Filter | undefined {
  const node = storedNodeAt(spec.root, path);
  if (!node || isBookkeeping(node.path.replace(/(^|\.)_id$/, ''))) return undefined;
  const nodes = [...trailOf(spec.root, path), ...(whole ? partsOf(node) : [])];
  return nodes.some(isDeselected) ? undefined : rowsAllowing(spec, nodes, 'read', caller);
}

export const isEveryRow = (filter: Filter | undefined): boolean =>
  !!filter && Object.keys(filter).length === 0;

/** The same refusal for a hidden field as for one that does not exist. */
export function requireVisible(
  spec: ModelSpec,
  path: string,
  caller: Caller,
  whole = true,
): Filter {
  const filter = visibleOn(spec, path, caller, whole);
  if (!filter) throw PermissionsError.forField(path);
  return filter;
}

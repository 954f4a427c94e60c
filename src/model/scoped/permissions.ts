import { ImplementationError } from '../../base/errors';
import type { AnyModel } from '../../mongoose/types';
import {
  fieldsBelow,
  isBookkeeping,
  isDeletionFlag,
  isDeselected,
  isSystemField,
  specOf,
  type Action,
  type FieldNode,
} from '../../schema/fields';
import {
  actionGuardOf,
  ACTIONS,
  castRow,
  fieldGuardOf,
  withCallerDefaults,
  type Caller,
  type FieldAction,
  type Guard,
} from '../../schema/rules';

/** What a caller may do, for building forms. */
export interface Permissions {
  read: string[];
  write: string[];
  create: boolean;
  update: boolean;
  delete: boolean;
  restore: boolean;
}

export function toAction(name: string): Action {
  const action = ACTIONS.find((known) => known === name);
  if (!action)
    throw new ImplementationError(`Unknown action "${name}". Use one of: ${ACTIONS.join(', ')}.`);
  return action;
}

/** Null is the row that a query did not find. */
type TestedRow = object | null | undefined;

/** Without a row, whether there can be any on which the guard allows. */
function allows(
  model: AnyModel,
  guard: Guard | undefined,
  caller: Caller,
  row: TestedRow,
): boolean {
  if (row === null) return false;
  if (!guard) return true;
  if (!row) return !!guard.filter(caller);
  return guard.allows(caller, castRow(row, specOf(model.schema).root, guard.paths));
}

export function can(model: AnyModel, caller: Caller, action: Action, row?: TestedRow): boolean {
  const tested = row && action === 'create' ? withCallerDefaults(row, model.schema, caller) : row;
  return allows(model, actionGuardOf(model, action, caller), caller, tested);
}

export function permissionsOf(model: AnyModel, caller: Caller, row?: TestedRow): Permissions {
  const spec = specOf(model.schema);
  const fields = fieldsBelow(spec.root).filter(
    ({ path }) => !isBookkeeping(path) && !isDeletionFlag(model.schema, path),
  );
  const paths = (action: FieldAction, isOffered: (node: FieldNode) => boolean): string[] =>
    can(model, caller, action, row)
      ? fields
          .filter(
            (node) =>
              isOffered(node) &&
              allows(model, fieldGuardOf(spec, node, action, caller), caller, row),
          )
          .map(({ path }) => path)
      : [];
  const isStored = row !== undefined && !(row as { isNew?: boolean } | null)?.isNew;
  return {
    read: paths('read', (node) => !isDeselected(node)),
    write: paths(
      isStored ? 'update' : 'create',
      (node) => node.kind !== 'virtual' && !isSystemField(model.schema, node.path),
    ),
    create: can(model, caller, 'create', isStored ? undefined : row),
    update: can(model, caller, 'update', row),
    delete: can(model, caller, 'delete', row),
    restore: can(model, caller, 'restore', row),
  };
}

import get from 'lodash/get';
import { PermissionsError } from '../../base/errors';
import type { AnyModel } from '../../mongoose/types';
import { machinesOf, specOf, type FieldNode } from '../../schema/fields';
import { actionGuardOf, fieldGuardOf, type Caller } from '../../schema/rules';

/** Throws unless the caller may create this row, and may give it these fields. */
export function assertMayCreate(
  model: AnyModel,
  row: object,
  supplied: FieldNode[],
  caller: Caller,
): void {
  if (actionGuardOf(model, 'create', caller)?.allows(caller, row) === false)
    throw PermissionsError.forAction('create');
  const spec = specOf(model.schema);
  const startsMachine = (node: FieldNode): boolean =>
    machinesOf(spec).some(({ path, initial }) => path === node.path && get(row, path) === initial);
  const forbidden = supplied.find(
    (node) =>
      !startsMachine(node) &&
      fieldGuardOf(spec, node, 'create', caller)?.allows(caller, row) === false,
  );
  if (forbidden) throw PermissionsError.forField(forbidden.path);
}

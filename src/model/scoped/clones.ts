import { isRecord, type Row } from '../../base/values';
import { schemaOf } from '../../mongoose/documents';
import type { AnyDocument } from '../../mongoose/types';
import {
  isBookkeeping,
  isDeselected,
  mapParts,
  specOf,
  variantNodeOf,
  type FieldNode,
} from '../../schema/fields';
import { castRow, fieldGuardOf, showsDeselected, type Caller } from '../../schema/rules';

/** The values of a clone without those that its caller cannot read in the original, or write in a new row. */
export function valuesOpenTo(caller: Caller, original: AnyDocument, values: Row): Row {
  const spec = specOf(schemaOf(original));
  const isReadable = (node: FieldNode): boolean =>
    (!isDeselected(node) || showsDeselected(node, original, caller)) &&
    fieldGuardOf(spec, node, 'read', caller)?.allows(caller, original) !== false;
  const isWritable = (node: FieldNode, row: Row): boolean => {
    const guard = fieldGuardOf(spec, node, 'create', caller);
    return !guard || guard.allows(caller, castRow(row, spec.root, guard.paths));
  };

  let dropped = 0;
  function prune(value: unknown, node: FieldNode, row: Row): unknown {
    if (node.kind !== 'object' || !isRecord(value))
      return mapParts(value, node, (part, inner) => (inner ? prune(part, inner, row) : part));
    const own = variantNodeOf(node, value);
    const variantKey = node.variants?.key ?? node.schema?.get('discriminatorKey');
    const isOpen = (field: FieldNode): boolean =>
      isReadable(field) &&
      isWritable(field, row) &&
      (!('element' in field) || isOpen(field.element));
    const entries = Object.entries(value).flatMap(([key, item]) => {
      const field = own.fields.get(key);
      if (key === '_id' || key === variantKey || (!field && !isBookkeeping(key)))
        return [[key, item]];
      if (field && !isBookkeeping(key) && isOpen(field)) return [[key, prune(item, field, row)]];
      dropped++;
      return [];
    });
    return Object.fromEntries(entries);
  }

  // A rule may read a value that has just been left out.
  let row = values;
  do {
    dropped = 0;
    row = prune(row, spec.root, row) as Row;
  } while (dropped > 0);
  return row;
}

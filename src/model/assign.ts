import pickBy from 'lodash/pickBy';
import { ImplementationError } from '../base/errors';
import { isPrototypeKey, overlaps, parentOf, valueAt } from '../base/paths';
import { isBlank, type Row } from '../base/values';
import { editedRowOf, primitiveFieldOf } from '../mongoose/change-tracking';
import { dataOf, isDocument, schemaOf } from '../mongoose/documents';
import { hasSetters } from '../mongoose/schemas';
import { documentStateOf } from '../mongoose/state';
import type { AnyDocument } from '../mongoose/types';
import { nodeAt, specOf, type FieldNode } from '../schema/fields';
import { isListChanges } from '../validation';
import { applyChange } from './edits/apply';
import { Planner } from './edits/plan';

export function assign(this: AnyDocument, fields: Row = {}): AnyDocument {
  const { root } = specOf(schemaOf(this));
  const entries = Object.entries(isDocument(fields) ? dataOf(fields) : fields);
  const [unsafe] = entries.find(([path]) => path.split('.').some(isPrototypeKey)) ?? [];
  if (unsafe) throw new ImplementationError(`Cannot assign "${unsafe}".`);

  const { pendingEdit: edit = {} } = documentStateOf(this);
  const fetched = edit.fetched && pickBy(edit.fetched, (_value, key) => !this.isModified(key));
  const isKnown = (node: FieldNode | undefined): boolean =>
    !node ||
    this.isSelected(node.path) ||
    (!!fetched && Object.hasOwn(fetched, node.path.split('.')[0] as string));
  const planner = new Planner(this, edit, isKnown);

  let row: Row | undefined;
  const changed: string[] = [];
  for (const [path, given] of entries) {
    const node = nodeAt(root, path);
    const primitive = fetched ? undefined : primitiveFieldOf(this, path);
    // An earlier key, or a setter, may have changed what this one meets.
    if (!primitive && (!row || changed.some((other) => overlaps(other, path)))) {
      row = {
        ...editedRowOf(this),
        ...(fetched && pickBy(fetched, (_value, key) => !this.isModified(key))),
      };
      changed.length = 0;
    }
    const parent = path.includes('.') ? nodeAt(root, parentOf(path)) : root;
    const stored = primitive ? primitive.value : valueAt(row, path.split('.'));
    const change = planner.change(given, stored, node, parent);
    // A default that is asked for by name is stored.
    if (
      change.isKept &&
      !edit.isSentBack &&
      this.$isDefault(path) &&
      !isBlank(given) &&
      !isListChanges(given)
    )
      this.$set(path, change.value);
    if (change.isKept) continue;
    applyChange(this, path, change);
    if (
      !node?.schemaType ||
      (node.kind !== 'scalar' && hasSetters(node.schemaType)) ||
      node.options.set
    )
      row = undefined;
    else changed.push(path);
  }
  return this;
}

// Which model a link leads to in one row.

import { isIndex, valuesAt } from '../../base/paths';
import { isBlank, textOf, type Row } from '../../base/values';
import { slotsAt, type Slot } from '../../mongoose/population';
import type { AnyModel } from '../../mongoose/types';
import { typePathsFor, type Link, type StoredLink } from './links';
import { findModel } from './model-spec';

/** The value at `path` in the same elements of arrays and Maps as the slot of a link. */
function valueBeside(row: object, slot: Slot, linkPath: string, path: string): unknown {
  const [own, wanted] = [linkPath.split('.'), path.split('.')];
  let shared = 0;
  while (shared < Math.min(own.length, wanted.length) - 1 && own[shared] === wanted[shared])
    shared++;
  // A path that names a position means that element, wherever the link is.
  if (isIndex(wanted[shared] as string)) shared = 0;
  let start: unknown = shared === 0 ? row : slot.holder;
  if (shared > 0 && shared < own.length - 1) {
    let location = slot.parent;
    while (location && location.depth > shared) location = location.parent;
    start = location?.holder;
  }
  const [found] = slotsAt(start, wanted.slice(shared));
  return found?.holder[found.key];
}

/** The model that a row names for the link in one slot; undefined for a name that no model has. */
export function targetModelOf(
  model: AnyModel,
  { node, path, typePath, targetByVariant }: Link | StoredLink,
  row: object,
  slot: Slot,
): AnyModel | undefined {
  if (targetByVariant && typePath)
    return findModel(
      model,
      targetByVariant.get(textOf(valueBeside(row, slot, path, typePath))) ?? '',
    );
  const scope = slot.owner ?? row;
  const resolve = (option: unknown): unknown =>
    typeof option === 'function' && !('modelName' in option)
      ? option.call(scope, scope, node.path)
      : option;
  const refPath = resolve(node.options.refPath ?? ('refPath' in node ? node.refPath : undefined));
  const ref =
    typeof refPath === 'string'
      ? typePathsFor(path, refPath)
          .map((candidate) => valueBeside(row, slot, path, candidate))
          .find((name) => !isBlank(name))
      : resolve(node.options.ref);
  const name = (ref as { modelName?: string } | undefined)?.modelName ?? ref;
  return typeof name === 'string' ? findModel(model, name) : undefined;
}

/** The ids that plain rows hold in a link, by the model that each points at. */
export function idsByTarget(
  model: AnyModel,
  link: StoredLink,
  rows: Row[],
): Map<AnyModel, { row: Row; id: unknown }[]> {
  const groups = new Map<AnyModel, { row: Row; id: unknown }[]>();
  const segments = link.path.split('.');
  for (const row of rows) {
    for (const slot of slotsAt(row, segments)) {
      const ids = valuesAt(slot.holder[slot.key], '').filter((id) => !isBlank(id));
      const target = ids.length > 0 && targetModelOf(model, link, row, slot);
      if (!target) continue;
      for (const id of ids)
        if (!groups.get(target)?.push({ row, id })) groups.set(target, [{ row, id }]);
    }
  }
  return groups;
}

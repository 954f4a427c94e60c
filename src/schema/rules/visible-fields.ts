import { getterCountOf } from '../../mongoose/casting';
import {
  isBookkeeping,
  isDeletionFlag,
  isDeselected,
  type FieldNode,
  type ModelSpec,
  type ObjectNode,
} from '../fields';
import { guardOf } from './rules';

/** Whether the field's rules let no caller do this. */
export const isClosed = (
  node: FieldNode,
  action: 'read' | 'create' | 'update',
  spec: ModelSpec,
): boolean => !!guardOf(node.access[action], spec)?.isClosed;

/**
 * Whether serialization shows the field to anyone. One with `select: false` shows only where a
 * query asks for it, which no caller of `Model.as` may: `isScoped` leaves it out.
 */
export function isVisible(node: FieldNode, spec: ModelSpec, { isScoped = false } = {}): boolean {
  const onlySets =
    node.kind === 'virtual' && !node.relation && getterCountOf(node.virtualType) === 0;
  return (
    !onlySets &&
    !isDeletionFlag(spec.schema, node.path) &&
    !isClosed(node, 'read', spec) &&
    !(isScoped && isDeselected(node))
  );
}

export function visibleFields(
  parent: ObjectNode,
  spec: ModelSpec,
  options?: { isScoped?: boolean },
): [string, FieldNode][] {
  return [...parent.fields].filter(
    ([key, node]) => !isBookkeeping(key) && isVisible(node, spec, options),
  );
}

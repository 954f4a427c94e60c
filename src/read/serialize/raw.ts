// What hydration would do to a value from the driver, without a document.
import { defaultValueOf } from '../../mongoose/casting';
import { hasDefault } from '../../mongoose/schemas';
import { isDeselected, type FieldNode } from '../../schema/fields';

/** Makes the value of a field that an old row lacks. */
export function fallbackOf(node: FieldNode): (() => unknown) | undefined {
  const { schemaType, options } = node;
  if (!schemaType || isDeselected(node) || options.auto) return undefined;
  if (hasDefault(schemaType) || options.default === null) return () => defaultValueOf(schemaType);
  const isList = node.kind === 'array' || node.kind === 'tuple';
  return isList && !Object.hasOwn(options, 'default') ? () => [] : undefined;
}

// What hydration would do to a value from the driver, without a document.
import { hasDefault, pathInternals } from '../mongoose/schemas';
import { isDeselected } from '../spec/lookup';
import type { FieldNode, ScalarNode } from '../spec/nodes';
import { isDate, isObjectId } from '../util/values';

/** Makes the value of a field that an old row lacks. */
export function fallbackOf(node: FieldNode): (() => unknown) | undefined {
  const { schemaType, options } = node;
  if (!schemaType || isDeselected(node) || options.auto) return undefined;
  if (hasDefault(schemaType) || options.default === null)
    return () => pathInternals(schemaType).getDefault(undefined, false);
  const isList = node.kind === 'array' || node.kind === 'tuple';
  return isList && !Object.hasOwn(options, 'default') ? () => [] : undefined;
}

const isNumber = (value: unknown): boolean => typeof value === 'number' && !Number.isNaN(value);

const IS_CAST: Partial<Record<ScalarNode['type'], (value: unknown) => boolean>> = {
  String: (value) => typeof value === 'string',
  Number: isNumber,
  Double: isNumber,
  Boolean: (value) => typeof value === 'boolean',
  Date: isDate,
  ObjectId: isObjectId,
};

/** Casts a value that was stored as another type. What cannot be cast is left out, as by Mongoose. */
export function casterOf({
  type,
  schemaType,
}: Pick<ScalarNode, 'type' | 'schemaType'>): (value: unknown) => unknown {
  const isCast = IS_CAST[type] ?? (() => false);
  return (value) => {
    if (isCast(value)) return value;
    try {
      return schemaType?.cast(value) as unknown;
    } catch {
      return undefined;
    }
  };
}

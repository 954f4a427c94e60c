// The writers of the fields that hold no other fields.
import { isList, isObjectId, isRecord, textOf } from '../../base/values';
import { getterCountOf, runGetters } from '../../mongoose/casting';
import { isDocument } from '../../mongoose/documents';
import { isElementType } from '../../mongoose/schemas';
import {
  hasGetters,
  type FieldNode,
  type ReferenceNode,
  type ScalarNode,
  type VirtualNode,
} from '../../schema/fields';
import { casterOf } from '../../schema/scalars';
import { SCALAR_WRITERS } from './scalars';
import type { Writer } from './writer';

/** Application code can fail on a partly selected document; serialization must not. */
export function attempt(compute: () => unknown): unknown {
  try {
    return compute();
  } catch {
    return undefined;
  }
}

const PRIMITIVES: Partial<Record<ScalarNode['type'], string>> = {
  String: 'string',
  Number: 'number',
  Boolean: 'boolean',
};

/** The `typeof` of the values that a field shows as they are stored, if it has such. */
export const primitiveOf = (node: FieldNode): string | undefined =>
  node.kind === 'scalar' && !hasGetters(node) ? PRIMITIVES[node.type] : undefined;

export function compileScalar(node: ScalarNode): Writer {
  const write = SCALAR_WRITERS[node.type];
  const cast = casterOf(node);
  const isId = node.type === 'ObjectId';
  const asStored = PRIMITIVES[node.type];
  return (stored, { run, isRaw }) => {
    // Most values need no work. NaN, which Mongoose would not load, is unequal to itself.
    if (typeof stored === asStored && stored === stored && !run.escapeHtml) return stored;
    if (run.output === 'lean') return stored;
    const value = isRaw ? cast(stored) : stored;
    if (value === undefined || value === null) return value;
    return isId && run.output === 'plain' ? textOf(value) : write(value, run);
  };
}

export function compileReference(node: ReferenceNode): Writer {
  const writeId = compileScalar({ ...node, kind: 'scalar' });
  const isElement = isElementType(node.schemaType);
  return (value, frame) => {
    if (isObjectId(value) || (!isRecord(value) && !isDocument(value)))
      return writeId(value, frame, undefined, undefined, undefined);
    return (
      frame.run.target(value, node, frame.view?.children.get(node.path)) ??
      (isElement ? undefined : null)
    );
  };
}

export function compileVirtual(node: VirtualNode): Writer {
  const isRelation =
    !!node.relation && !node.relation.count && getterCountOf(node.virtualType) === 0;
  return (stored, { run, view }, owner) => {
    if (!run.virtuals) return undefined;
    const value = owner
      ? attempt(() => runGetters(node.virtualType, undefined, owner))
      : node.relation && stored;
    if (!isRelation || value === undefined || value === null) return run.loose(value, false);
    const write = (item: unknown): unknown => run.target(item, node, view?.children.get(node.path));
    return isList(value)
      ? value.map(write).filter((item) => item !== undefined)
      : (write(value) ?? null);
  };
}

/** Runs the getters that code gave a field before `write`. */
export function withGetters(node: FieldNode, write: Writer): Writer {
  const { schemaType, options } = node;
  if (!schemaType || !hasGetters(node)) return write;

  const transform = (options.transform ?? ((value: unknown) => value)) as (
    this: unknown,
    value: unknown,
  ) => unknown;
  return (stored, frame, owner, only, without) => {
    const value =
      owner && frame.run.getters
        ? attempt(() => transform.call(owner, runGetters(schemaType, stored, owner)))
        : stored;
    if (value === undefined || value === null) return value;
    // A getter may hand back a copy of an object, which must still lose its hidden fields.
    const keepsShape = value === stored || (node.kind !== 'scalar' && typeof value === 'object');
    return keepsShape ? write(value, frame, owner, only, without) : frame.run.loose(value, false);
  };
}

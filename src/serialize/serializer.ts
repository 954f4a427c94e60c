// One serializer per model, compiled to closures. It reads documents and plain rows alike.
import type { Caller } from '../access/caller';
import { guardOf, type Guard } from '../access/rules';
import { isDocument, rawArray } from '../mongoose/documents';
import { pathInternals } from '../mongoose/schemas';
import type { AnyDocument } from '../mongoose/types';
import type { ModelSpec } from '../spec/model-spec';
import type { FieldNode, ObjectNode, VirtualNode } from '../spec/nodes';
import { oncePer } from '../util/memo';
import { isList, isRecord, textOf, type Row } from '../util/values';
import { SCALAR_WRITERS, type ScalarOptions } from './scalars';
import type { PathTree, View } from './view';

/** One call of `toObject`, with all the documents that it reaches. */
export interface Run extends ScalarOptions {
  readonly caller: Caller;
  readonly virtuals: boolean;
  readonly getters: boolean;
  /** Writes what a reference or a reverse relation holds. */
  target(value: unknown, node: FieldNode, view: View | undefined): unknown;
  /** Writes a value that no field describes: a getter's result, or the content of Mixed. */
  loose(value: unknown, isUserData: boolean): unknown;
}

/** One top-level document or row. Rules test it, even inside its subdocuments. */
export interface Frame {
  readonly run: Run;
  readonly row: unknown;
  readonly view: View | undefined;
}

/** `owner` is the nearest document or subdocument, which getters need. */
export type Writer = (
  value: unknown,
  frame: Frame,
  owner: AnyDocument | undefined,
  only: PathTree | undefined,
  without: PathTree | undefined,
) => unknown;

interface Field {
  key: string;
  guard: Guard | undefined;
  write: Writer;
  /** Computed by a getter, so it has no value of its own and stays under any selection. */
  isComputed: boolean;
  /** Has something to show even where the row has no value. */
  writesAbsent: boolean;
}

/** Application code can fail on a partly selected document; serialization must not. */
function attempt(compute: () => unknown): unknown {
  try {
    return compute();
  } catch {
    return undefined;
  }
}

function select(
  value: unknown,
  only: PathTree | undefined,
  without: PathTree | undefined,
): unknown {
  if (!only && !without) return value;
  if (isList(value))
    return value.map((item) => select(item, only, without)).filter((item) => item !== undefined);
  if (!isRecord(value)) return only ? undefined : value;
  const entries = Object.entries(value).map(([key, item]) => {
    const [kept, dropped] = [only?.get(key), without?.get(key)];
    if ((only && !kept) || dropped === true) return [key, undefined];
    return [key, select(item, kept === true ? undefined : kept, dropped)];
  });
  return Object.fromEntries(entries.filter(([, item]) => item !== undefined));
}

function compileVirtual(node: VirtualNode): Writer {
  const virtual = pathInternals(node.virtualType);
  const isRelation = !!node.relation && !node.relation.count && virtual.getters.length === 0;
  return (stored, { run, view }, owner) => {
    if (!run.virtuals) return undefined;
    const value = owner ? attempt(() => virtual.applyGetters(undefined, owner)) : stored;
    if (!isRelation || value === undefined || value === null) return run.loose(value, false);
    const write = (item: unknown): unknown => run.target(item, node, view?.children.get(node.path));
    return isList(value) ? value.map(write) : write(value);
  };
}

function compileField(key: string, node: FieldNode, parent: FieldNode, spec: ModelSpec): Field {
  return {
    key,
    // The parent's rules have been met on the way here.
    guard: guardOf(node.access.read.slice(parent.access.read.length), spec),
    write: compile(node, spec),
    isComputed: node.kind === 'virtual' && !node.relation,
    writesAbsent:
      node.kind === 'virtual' || (node.kind === 'object' && !node.subdocument) || hasGetters(node),
  };
}

function holdsValues(value: unknown): boolean {
  return isRecord(value) ? Object.values(value).some(holdsValues) : value !== undefined;
}

const NO_VALUES: Row = Object.freeze({});

function compileObject(node: ObjectNode, spec: ModelSpec): Writer {
  const isRoot = node === spec.root;
  const isShown = (key: string): boolean => !key.startsWith('_') && !(isRoot && key === 'deleted');
  const fields = [...node.fields]
    .filter(([key]) => isShown(key))
    .map(([key, field]) => compileField(key, field, node, spec))
    .filter(({ guard }) => !guard?.isClosed);
  const hasId = node.subdocument && node.fields.has('_id') && !node.fields.has('id');
  const keepsUndeclared = (node.schemaType?.schema ?? spec.schema).get('strict') === false;

  return (value, frame, outer, only, without) => {
    const isHydrated = isDocument(value);
    if (!isHydrated && !isRecord(value) && node.subdocument) return undefined;
    const owner = isHydrated ? value : outer;
    const values = isHydrated ? value._doc : isRecord(value) ? value : NO_VALUES;
    const result: Row = {};
    if (hasId && values._id !== undefined && !without?.has('id')) result.id = textOf(values._id);

    for (const field of fields) {
      const { key } = field;
      const stored = values[key];
      if (stored === undefined && !field.writesAbsent) continue;
      const kept = only?.get(key);
      const dropped = without?.get(key);
      if ((only && !kept && !field.isComputed) || dropped === true) continue;
      if (field.guard && !field.guard.allows(frame.run.caller, frame.row)) continue;
      const written =
        stored === null
          ? null
          : field.write(stored, frame, owner, kept === true ? undefined : kept, dropped);
      if (written !== undefined) result[key] = written;
    }
    if (keepsUndeclared) {
      const undeclared = Object.entries(values).filter(
        ([key]) => isShown(key) && !node.fields.has(key),
      );
      Object.assign(
        result,
        select(frame.run.loose(Object.fromEntries(undeclared), true), only, without),
      );
    }
    // A nested object exists only through its fields, as in Mongoose.
    if (node.subdocument || Object.keys(result).length > 0) return result;
    return !only && holdsValues(values) ? result : undefined;
  };
}

function nullable(write: Writer): Writer {
  return (value, frame, owner, only, without) =>
    value === null || value === undefined
      ? null
      : (write(value, frame, owner, only, without) ?? null);
}

function compileValue(node: FieldNode, spec: ModelSpec): Writer {
  switch (node.kind) {
    case 'scalar': {
      const write = SCALAR_WRITERS[node.type];
      return (value, frame) => write(value, frame.run);
    }
    case 'reference':
      return (value, { run, view }) => run.target(value, node, view?.children.get(node.path));
    case 'object':
      return compileObject(node, spec);
    case 'array': {
      const write = nullable(compile(node.element, spec));
      return (value, frame, owner, only, without) =>
        isList(value)
          ? rawArray(value).map((item) => write(item, frame, owner, only, without))
          : undefined;
    }
    case 'map': {
      const { guard, write } = compileField('', node.element, node, spec);
      return (value, frame, owner, only, without) => {
        if (guard && !guard.allows(frame.run.caller, frame.row)) return undefined;
        const entries =
          value instanceof Map
            ? [...(value as Map<string, unknown>)]
            : Object.entries(value as Row);
        const written = entries.map(([key, item]) => [
          key,
          nullable(write)(item, frame, owner, undefined, undefined),
        ]);
        return select(Object.fromEntries(written), only, without);
      };
    }
    case 'tuple':
      return (value, frame) => frame.run.loose(value, false);
    case 'mixed':
      return (value, frame, _owner, only, without) =>
        select(frame.run.loose(value, true), only, without);
    case 'virtual':
      return compileVirtual(node);
  }
}

export function hasGetters({ schemaType, options }: FieldNode): boolean {
  return (
    !!schemaType &&
    (pathInternals(schemaType).getters.length > 0 || typeof options.transform === 'function')
  );
}

function compile(node: FieldNode, spec: ModelSpec): Writer {
  const write = compileValue(node, spec);
  const { schemaType, options } = node;
  if (!schemaType || !hasGetters(node)) return write;

  const transform = (options.transform ?? ((value) => value)) as (
    this: unknown,
    value: unknown,
  ) => unknown;
  return (stored, frame, owner, only, without) => {
    const value =
      owner && frame.run.getters
        ? attempt(() =>
            transform.call(owner, pathInternals(schemaType).applyGetters(stored, owner)),
          )
        : stored;
    // A getter may hand back a copy of an object, which must still lose its hidden fields.
    const keepsShape = value === stored || (node.kind !== 'scalar' && typeof value === 'object');
    if (value === undefined || value === null) return value;
    return keepsShape ? write(value, frame, owner, only, without) : frame.run.loose(value, false);
  };
}

/** The writer of each object node of a model, the root among them, compiled on first use. */
export const writersOf = oncePer((spec: ModelSpec) =>
  oncePer((node: FieldNode) => compile(node, spec)),
);

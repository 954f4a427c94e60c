// One serializer per model, compiled to closures. It reads documents and plain rows alike.
import { mayReadSources } from '../access/actions';
import type { Caller } from '../access/caller';
import { guardOf, type Guard } from '../access/rules';
import { isDocument, rawArray } from '../mongoose/documents';
import { pathInternals } from '../mongoose/schemas';
import type { AnyDocument } from '../mongoose/types';
import { fieldsBelow } from '../spec/lookup';
import type { ModelSpec } from '../spec/model-spec';
import type {
  ArrayNode,
  FieldNode,
  MapNode,
  NamedSchema,
  ObjectNode,
  ScalarNode,
  VirtualNode,
} from '../spec/nodes';
import { oncePer } from '../util/memo';
import { isList, isRecord, textOf, type Row } from '../util/values';
import { hasGetters } from './getters';
import { casterOf, fallbackOf } from './raw';
import { SCALAR_WRITERS, type ScalarOptions } from './scalars';
import { hidesFields, isStored } from './stored-objects';
import { select, type PathTree, type View } from './view';

/** `toObject` keeps ObjectIds, `plain` has strings for them, and `lean` is a stored row less what is hidden. */
export type Output = 'toObject' | 'toJSON' | 'plain' | 'lean';

/** One serialization, with all the documents that it reaches. */
export interface Run extends ScalarOptions {
  readonly output: Output;
  readonly caller: Caller;
  readonly virtuals: boolean;
  readonly getters: boolean;
  /** Writes what a reference or a reverse relation holds; undefined if the caller may not see it. */
  target(value: unknown, node: FieldNode, view: View | undefined): unknown;
  /** Writes a value that no field describes: a getter's result, or the content of Mixed. */
  loose(value: unknown, isUserData: boolean): unknown;
}

/** One top-level document or row. Rules test it, even inside its subdocuments. */
export interface Frame {
  readonly run: Run;
  readonly row: unknown;
  readonly view: View | undefined;
  /** Straight from the driver, so that it still lacks its defaults and casts. */
  readonly isRaw: boolean;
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
  sources: readonly NamedSchema[] | undefined;
  write: Writer;
  fallback: (() => unknown) | undefined;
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

function isReadable({ guard, sources }: Field, { run: { caller }, row }: Frame): boolean {
  if (guard && !guard.allows(caller, row)) return false;
  return !sources || mayReadSources(sources, caller);
}

function compileField(key: string, node: FieldNode, parent: FieldNode, spec: ModelSpec): Field {
  return {
    key,
    // The parent's rules have been met on the way here.
    guard: guardOf(
      node.access.read.filter((list) => !parent.access.read.includes(list)),
      spec,
    ),
    sources: node.access.sources,
    write: compile(node, spec),
    fallback: fallbackOf(node),
    isComputed: node.kind === 'virtual' && !node.relation,
    writesAbsent:
      node.kind === 'virtual' || (node.kind === 'object' && !node.subdocument) || hasGetters(node),
  };
}

const NO_VALUES: Row = Object.freeze({});

function writeId(result: Row, value: unknown, values: Row, { run }: Frame): void {
  // Mongoose makes one up, anew on each read, for a stored subdocument that has none.
  const isMadeUp =
    isDocument(value) && value.$isSubdocument && !value.isNew && value.$isDefault('_id');
  if (values._id === undefined || isMadeUp) return;
  if (run.output === 'lean') result._id = values._id;
  else result.id = textOf(values._id);
}

function compileObject(node: ObjectNode, spec: ModelSpec): Writer {
  const isRoot = node === spec.root;
  const isShown = (key: string): boolean => !key.startsWith('_') && !(isRoot && key === 'deleted');
  const fields = [...node.fields]
    .filter(([key]) => isShown(key))
    .map(([key, field]) => compileField(key, field, node, spec))
    .filter(({ guard }) => !guard?.isClosed);
  const hasId = node.subdocument && node.fields.has('_id');
  const hasIdField = node.fields.has('id');
  const keepsUndeclared = (node.schemaType?.schema ?? spec.schema).get('strict') === false;
  const showsEmpty = hidesFields(node);
  const hasDefaults =
    showsEmpty &&
    fieldsBelow(node).some(
      (field) =>
        field.path.split('.').length === node.path.split('.').length + 1 && fallbackOf(field),
    );

  return (value, frame, outer, only, without) => {
    const isHydrated = isDocument(value);
    if (!isHydrated && !isRecord(value) && node.subdocument) return undefined;
    const owner = isHydrated ? value : outer;
    const values = isHydrated ? value._doc : isRecord(value) ? value : NO_VALUES;
    const isLean = frame.run.output === 'lean';
    const result: Row = {};
    if (hasId && (isLean || !hasIdField) && !(without && (without.has('id') || without.has('_id'))))
      writeId(result, value, values, frame);

    for (const field of fields) {
      const { key } = field;
      let stored = values[key];
      if (stored === undefined && frame.isRaw && field.fallback) stored = attempt(field.fallback);
      if (stored === undefined && !field.writesAbsent) continue;
      const kept = only?.get(key);
      const dropped = without?.get(key);
      if ((only && !kept && !field.isComputed) || dropped === true || !isReadable(field, frame))
        continue;
      const written =
        stored === null
          ? null
          : field.write(stored, frame, owner, kept === true ? undefined : kept, dropped);
      if (written !== undefined) result[key] = written;
    }
    if (isLean && isRoot && !only && !without?.has('deleted') && 'deleted' in values)
      result.deleted = values.deleted;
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
    // Under `Model.as`, even an empty object would tell that something is hidden in it.
    if (!showsEmpty || only || without || frame.run.caller.isScoped) return undefined;
    return (frame.isRaw ? values !== NO_VALUES || hasDefaults : isStored(values))
      ? result
      : undefined;
  };
}

function compileScalar(node: ScalarNode): Writer {
  const write = SCALAR_WRITERS[node.type];
  const cast = casterOf(node);
  const isId = node.type === 'ObjectId';
  return (stored, { run, isRaw }) => {
    if (run.output === 'lean') return stored;
    const value = isRaw ? cast(stored) : stored;
    if (value === undefined || value === null) return value;
    return isId && run.output === 'plain' ? textOf(value) : write(value, run);
  };
}

function compileArray({ element }: ArrayNode, spec: ModelSpec): Writer {
  const write = compile(element, spec);
  return (value, frame, owner, only, without) => {
    if (!isList(value) && !frame.isRaw) return undefined;
    const list: unknown[] = [];
    // Mongoose reads a single stored value as an array of one.
    for (const item of isList(value) ? rawArray(value) : [value]) {
      const written =
        item === null || item === undefined ? null : write(item, frame, owner, only, without);
      if (written !== undefined) list.push(written);
    }
    return list;
  };
}

function compileMap(node: MapNode, spec: ModelSpec): Writer {
  const field = compileField('', node.element, node, spec);
  return (value, frame, owner, only, without) => {
    if (!isReadable(field, frame)) return undefined;
    const entries =
      value instanceof Map ? [...(value as Map<string, unknown>)] : Object.entries(value as Row);
    const written = entries.map(([key, item]) => [
      key,
      (item === null ? null : field.write(item, frame, owner, undefined, undefined)) ?? null,
    ]);
    return select(Object.fromEntries(written), only, without);
  };
}

function compileVirtual(node: VirtualNode): Writer {
  const virtual = pathInternals(node.virtualType);
  const isRelation = !!node.relation && !node.relation.count && virtual.getters.length === 0;
  return (stored, { run, view }, owner) => {
    if (!run.virtuals) return undefined;
    const value = owner
      ? attempt(() => virtual.applyGetters(undefined, owner))
      : node.relation && stored;
    if (!isRelation || value === undefined || value === null) return run.loose(value, false);
    const write = (item: unknown): unknown => run.target(item, node, view?.children.get(node.path));
    return isList(value)
      ? value.map(write).filter((item) => item !== undefined)
      : (write(value) ?? null);
  };
}

function compileValue(node: FieldNode, spec: ModelSpec): Writer {
  switch (node.kind) {
    case 'scalar':
      return compileScalar(node);
    case 'reference': {
      const writeId = compileScalar({ ...node, kind: 'scalar' });
      const isElement = !!node.schemaType && '_arrayPath' in node.schemaType;
      return (value, frame) => {
        if (!isRecord(value) && !isDocument(value))
          return writeId(value, frame, undefined, undefined, undefined);
        return (
          frame.run.target(value, node, frame.view?.children.get(node.path)) ??
          (isElement ? undefined : null)
        );
      };
    }
    case 'object':
      return compileObject(node, spec);
    case 'array':
      return compileArray(node, spec);
    case 'map':
      return compileMap(node, spec);
    case 'tuple':
      return (value, frame) => frame.run.loose(value, false);
    case 'mixed':
      return (value, frame, _owner, only, without) =>
        select(frame.run.loose(value, true), only, without);
    case 'virtual':
      return compileVirtual(node);
  }
}

function compile(node: FieldNode, spec: ModelSpec): Writer {
  const write = compileValue(node, spec);
  const { schemaType, options } = node;
  if (!schemaType || !hasGetters(node)) return write;

  const transform = (options.transform ?? ((value: unknown) => value)) as (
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
    if (value === undefined || value === null) return value;
    // A getter may hand back a copy of an object, which must still lose its hidden fields.
    const keepsShape = value === stored || (node.kind !== 'scalar' && typeof value === 'object');
    return keepsShape ? write(value, frame, owner, only, without) : frame.run.loose(value, false);
  };
}

/** The writer of each node of a model, compiled on first use. */
export const writersOf = oncePer((spec: ModelSpec) =>
  oncePer((node: FieldNode) => compile(node, spec)),
);

// One serializer per model, compiled to closures. It reads documents and plain rows alike.
import { oncePer } from '../../base/memo';
import { select } from '../../base/path-trees';
import { isList, isRecord, textOf, type Row } from '../../base/values';
import { dataOf, isDocument, rawArray } from '../../mongoose/documents';
import { hasMadeUpId } from '../../mongoose/made-up-ids';
import {
  fieldsBelow,
  hasGetters,
  isDeselected,
  namedVariantOf,
  type ArrayNode,
  type FieldNode,
  type MapNode,
  type ModelSpec,
  type NamedSchema,
  type ObjectNode,
  type Variants,
} from '../../schema/fields';
import { isMissingPlace, placePathsOf } from '../../schema/indexes';
import { guardOf, mayReadSources, showsDeselected, type Guard } from '../../schema/rules';
import { fallbackOf } from './raw';
import { hidesFields, isStored } from './stored-objects';
import {
  attempt,
  compileReference,
  compileScalar,
  compileVirtual,
  primitiveOf,
  withGetters,
} from './value-writers';
import type { Frame, Writer } from './writer';

interface Field {
  key: string;
  guard: Guard | undefined;
  sources: readonly NamedSchema[] | undefined;
  /** The field itself, if it has `select: false`. */
  deselected: FieldNode | undefined;
  write: Writer;
  /** The `typeof` of the values that every caller gets as they are. */
  openType: string | undefined;
  fallback: (() => unknown) | undefined;
  /** Computed by a getter, so it has no value of its own and stays under any selection. */
  isComputed: boolean;
  /** Has something to show even where the row has no value. */
  writesAbsent: boolean;
}

function isReadable(field: Field, { run: { caller }, row }: Frame): boolean {
  const { guard, sources, deselected } = field;
  if (deselected && !showsDeselected(deselected, row, caller)) return false;
  if (guard && !guard.allows(caller, row)) return false;
  return !sources || mayReadSources(sources, caller);
}

function compileField(key: string, node: FieldNode, parent: FieldNode, spec: ModelSpec): Field {
  // The parent's rules have been met on the way here.
  const guard = guardOf(
    node.access.read.filter((list) => !parent.access.read.includes(list)),
    spec,
  );
  const isOpen = !guard && !node.access.sources && !isDeselected(node);
  return {
    key,
    guard,
    openType: isOpen ? primitiveOf(node) : undefined,
    sources: node.access.sources,
    deselected: isDeselected(node) ? node : undefined,
    write: compile(node, spec),
    fallback: fallbackOf(node),
    isComputed: node.kind === 'virtual' && !node.relation,
    writesAbsent:
      node.kind === 'virtual' || (node.kind === 'object' && !node.subdocument) || hasGetters(node),
  };
}

const NO_VALUES: Row = Object.freeze({});

function writeId(result: Row, value: unknown, values: Row, { run }: Frame): void {
  if (values._id === undefined || (value !== values && isDocument(value) && hasMadeUpId(value)))
    return;
  if (run.output === 'lean') result._id = values._id;
  else result.id = textOf(values._id);
}

function compileObject(node: ObjectNode, spec: ModelSpec): Writer {
  const isRoot = node === spec.root;
  // A plain model that is included shows no such field either.
  const hasFlag = isRoot && spec.softDelete !== false;
  const isShown = (key: string): boolean => !key.startsWith('_') && !(hasFlag && key === 'deleted');
  const fields = [...node.fields]
    .filter(([key]) => isShown(key))
    .map(([key, field]) => compileField(key, field, node, spec))
    .filter(({ guard }) => !guard?.isClosed);
  const hasId = node.subdocument && node.fields.has('_id');
  const hasIdField = node.fields.has('id');
  const ownSchema = node.subdocument && !isRoot ? node.schema : undefined;
  const keepsUndeclared = (node.schema ?? spec.schema).get('strict') === false;
  const isPlace = placePathsOf(spec).includes(node.path);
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
    const values = isHydrated ? dataOf(value) : isRecord(value) ? value : NO_VALUES;
    // Defaults alone, such as its `type`, are no place.
    if (isPlace && !only && !without && isMissingPlace(values)) return undefined;
    const isLean = frame.run.output === 'lean';
    const result: Row = {};
    if (hasId && (isLean || !hasIdField) && !(without && (without.has('id') || without.has('_id'))))
      writeId(result, value, values, frame);

    const copies = !only && !without && !frame.run.escapeHtml;
    for (const field of fields) {
      const { key } = field;
      let stored = values[key];
      if (copies && typeof stored === field.openType && !Number.isNaN(stored)) {
        result[key] = stored;
        continue;
      }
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
    if (isLean && hasFlag && !only && !without?.has('deleted') && 'deleted' in values)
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
    if (ownSchema && !isLean) return frame.run.subdocument(ownSchema, value as object, result);
    // A nested object exists only through its fields, as in Mongoose.
    if (node.subdocument || Object.keys(result).length > 0) return result;
    // Under `Model.as`, even an empty object would tell that something is hidden in it.
    if (!showsEmpty || only || without || frame.run.caller.isScoped) return undefined;
    return (frame.isRaw ? values !== NO_VALUES || hasDefaults : isStored(values))
      ? result
      : undefined;
  };
}

function compileVariants(node: ObjectNode, { base }: Variants, spec: ModelSpec): Writer {
  // A projection may have left the key out, so a value without one meets the rules of every variant.
  const fields = new Map([...node.fields].filter(([key]) => base.fields.has(key)));
  const unnamed = { ...base, fields };
  const writerOf = oncePer((variant: ObjectNode) => compileObject(variant, spec));
  return (value, ...rest) => writerOf(namedVariantOf(node, value) ?? unnamed)(value, ...rest);
}

function compileArray({ element, path }: ArrayNode, spec: ModelSpec): Writer {
  const isPlace = placePathsOf(spec).includes(path);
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
    // As in a document, an empty pair is no place.
    return isPlace && list.length === 0 ? undefined : list;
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

function compileValue(node: FieldNode, spec: ModelSpec): Writer {
  switch (node.kind) {
    case 'scalar':
      return compileScalar(node);
    case 'reference':
      return compileReference(node);
    case 'object':
      return node.variants ? compileVariants(node, node.variants, spec) : compileObject(node, spec);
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
  return withGetters(node, compileValue(node, spec));
}

/** The writer of each node of a model, compiled on first use. */
export const writersOf = oncePer((spec: ModelSpec) =>
  oncePer((node: FieldNode) => compile(node, spec)),
);

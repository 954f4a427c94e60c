import set from 'lodash/set';
import mongoose from 'mongoose';
import symbols from 'mongoose/lib/helpers/symbols';
import { joinPath, locationsAt, type ValueLocation } from '../base/paths';
import { createStamps } from '../base/stamps';
import { isList, isRecord, type Row } from '../base/values';
import { isDocument, rawArray, toPlain } from './documents';
import type { AnyDocument, AnyModel, Population } from './types';

/** A place in a row that holds a value. */
export interface Slot {
  holder: Row;
  key: string;
  /** The nearest document or subdocument, if the row is hydrated, and the path from there. */
  owner?: AnyDocument;
  localPath: string;
  parent?: ValueLocation;
}

export type OwnedSlot = Slot & { owner: AnyDocument };

/** A view of a Map whose writes Mongoose neither casts nor tracks. */
function entriesAsFields(map: Map<string, unknown>): Row {
  const accessorOf = (key: string): PropertyDescriptor => ({
    enumerable: true,
    get: (): unknown => Map.prototype.get.call(map, key),
    set: (value: unknown) => void Map.prototype.set.call(map, key, value),
  });
  const fields: Row = {};
  for (const key of map.keys()) Object.defineProperty(fields, key, accessorOf(key));
  return fields;
}

function contentsOf(container: unknown): unknown {
  if (isList(container)) return rawArray(container);
  if (isDocument(container)) return container._doc;
  return container instanceof Map ? entriesAsFields(container as Map<string, unknown>) : container;
}

/** The places of a dotted path in a document or a plain row, through containers and subdocuments. */
export function slotsAt(row: unknown, segments: readonly string[]): Slot[] {
  // Most references are top-level fields, and each row of a page comes here for each of them.
  if (segments.length === 1 && isRecord(row)) {
    const key = segments[0] as string;
    return [{ holder: row, key, owner: undefined, localPath: key }];
  }
  return locationsAt(row, segments, contentsOf).map((location) => {
    const { holder, key, parent } = location;
    let [top, localPath] = [location, key];
    while (top.parent && !isDocument(top.container)) {
      top = top.parent;
      localPath = `${top.key}.${localPath}`;
    }
    const owner = isDocument(top.container) ? top.container : undefined;
    return { holder, key, owner, localPath, parent };
  });
}

/** Tells Mongoose that a path of `doc` holds documents in place of `ids`, as its populate does. */
export function markPopulated(doc: AnyDocument, path: string, ids: unknown, model: AnyModel): void {
  doc.$__.populated ??= {};
  doc.$__.populated[path] = { value: ids, options: { [symbols.populateModelSymbol]: model } };
}

/** Answers Mongoose's own question about a population with nothing, where that is of a Map's entry. */
function populatedOutsideMaps(this: AnyDocument, path: string, ...rest: unknown[]): unknown {
  if (rest[0] === true && this.$__.populated?.[path]?.options?.isMapEntry) return undefined;
  return Reflect.apply(
    Reflect.get(mongoose.Document.prototype, '$populated') as () => unknown,
    this,
    [path, ...rest],
  );
}

/** Given an id for a key that it knows as populated, a Map would store a new, random one. */
export function hidePopulationFromMap(doc: AnyDocument, path: string): void {
  Object.assign(doc.$__.populated?.[path]?.options ?? {}, { isMapEntry: true });
  Object.defineProperty(doc, '$populated', { value: populatedOutsideMaps, configurable: true });
}

/** Without this mark, saving the parent would embed the document rather than store its id. */
export function markAsTarget(doc: AnyDocument): void {
  doc.$__.wasPopulated ||= { value: doc._doc._id };
}

/** The stored id or ids behind a populated path. */
export function populatedIds(doc: AnyDocument, path: string): unknown {
  return doc.$__.populated?.[path]?.value;
}

/** What is loaded on a document itself, not in its subdocuments, by path. */
export const populationsOf = (doc: AnyDocument): Readonly<Record<string, Population>> =>
  doc.$__.populated ?? {};

export function setPopulation(doc: AnyDocument, path: string, population?: Population): void {
  if (population) (doc.$__.populated ??= {})[path] = population;
  else delete doc.$__.populated?.[path];
}

export const loadedVirtualOf = (doc: AnyDocument, path: string): unknown =>
  doc.$$populatedVirtuals?.[path];

export function setLoadedVirtual(doc: AnyDocument, path: string, value: unknown): void {
  (doc.$$populatedVirtuals ??= {})[path] = value;
}

/** The update operators that Mongoose has recorded for an array; none if it does not track it. */
export function pendingOperators(list: unknown[]): string[] {
  return Object.keys((list as { $atomics?(): Row | undefined }).$atomics?.() ?? {});
}

/** Makes the next save write the whole array. */
export function rewriteWhole(list: unknown[]): void {
  const tracked = list as unknown as {
    _registerAtomic(operator: string, value: unknown): void;
    _markModified(): void;
  };
  tracked._registerAtomic('$set', list);
  tracked._markModified();
}

/** The ids that a reference holds in the database, where loading it left some out. */
const idsBehindGaps = new WeakMap<Row, Row>();

export function rememberIds({ holder, key }: Slot, ids: unknown): void {
  idsBehindGaps.set(holder, { ...idsBehindGaps.get(holder), [key]: ids });
}

/** The value of a slot as it is stored: for a reference the id or ids, whether loaded or not. */
export function storedValue({ holder, key, owner, localPath, parent }: Slot): unknown {
  const value = holder[key];
  if (!owner) return idsBehindGaps.get(holder)?.[key] ?? value;
  const ids = populatedIds(owner, localPath);
  if (ids === undefined) return value;
  // Mongoose does not bring the ids up to date when an array, a Map or a tuple changes.
  const mayBeStale = isList(value) || (!!parent && value !== null);
  return mayBeStale && owner.isModified(localPath) ? value : ids;
}

/** A document's values as plain data, as they are stored: references are ids. */
export function storedRowOf(doc: AnyDocument): Row {
  const row = toPlain(doc._doc, (target) => target._doc._id, storedRowOf) as Row;
  for (const path of Object.keys(doc.$__.populated ?? {})) {
    const segments = path.split('.');
    const [slot] = slotsAt(doc, segments);
    const isOwnReference =
      slot?.owner === doc && slot.localPath === path && slot.key in slot.holder;
    if (isOwnReference)
      set(
        row,
        segments,
        toPlain(storedValue(slot), (target) => target._doc._id),
      );
  }
  return row;
}

const isAsLoaded = (doc: AnyDocument, path: string): boolean =>
  !doc.isModified(path) &&
  path.split('.').some((_, i, segments) => doc.isInit(segments.slice(0, i + 1).join('.')));

/**
 * One top-level field of a document or a lean row, as the database has it or soon will: references
 * are ids, and what Mongoose filled in on loading is absent.
 */
export function storedFieldOf(row: object, field: string): unknown {
  const unload = (value: unknown): unknown => {
    if (isList(value)) return rawArray(value).map(unload);
    return isDocument(value)
      ? value._doc._id
      : loadedRows.has(value as object)
        ? (value as Row)._id
        : value;
  };
  const convert = (value: unknown, owner: AnyDocument | undefined, path: string): unknown => {
    if (isDocument(value) && value.$isSubdocument) return convert(value._doc, value, '');
    if (isList(value))
      return rawArray(value).map((item) => convert(item, owner, path) ?? (item && {}));
    const holder = value instanceof Map ? (Object.fromEntries(value) as Row) : value;
    if (!isRecord(holder) || loadedRows.has(holder)) return unload(holder);
    const entries = Object.keys(holder).map((key) => [key, read(holder, key, owner, path)]);
    const present = entries.filter(([, item]) => item !== undefined);
    // Mongoose stores no empty object, but another writer may have put one in a Mixed value.
    const isLeftOut = present.length === 0 && owner && path && !isAsLoaded(owner, path);
    return isLeftOut ? undefined : Object.fromEntries(present);
  };
  const read = (
    holder: Row,
    key: string,
    owner: AnyDocument | undefined,
    parent: string,
  ): unknown => {
    const localPath = joinPath(parent, key);
    if (owner && !owner.isNew && owner.$isDefault(localPath) && !owner.isModified(localPath))
      return undefined;
    return convert(storedValue({ holder, key, owner, localPath }), owner, localPath);
  };
  return isDocument(row) ? read(row._doc, field, row, '') : read(row as Row, field, undefined, '');
}

/** The lean rows that stand in place of a reference, each with its model. */
export const loadedRows = createStamps<AnyModel>();

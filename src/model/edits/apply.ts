// Makes a planned change in a document, so that the save writes no more than what differs.
import { allOf, type Filter } from '../../base/filters';
import { isPrototypeKey, joinPath, parentOf } from '../../base/paths';
import { isBlank, isList, isRecord, toList } from '../../base/values';
import { defaultValueOf } from '../../mongoose/casting';
import { requireSameVersion, saveWithOperator } from '../../mongoose/change-tracking';
import { isDocument, isSubdocument, rawArray, schemaOf } from '../../mongoose/documents';
import { populatedIds, slotsAt, type Slot } from '../../mongoose/population';
import { hasSetters } from '../../mongoose/schemas';
import { documentStateOf, setDocumentState } from '../../mongoose/state';
import type { AnyDocument } from '../../mongoose/types';
import { innermost, isNested, type FieldNode } from '../../schema/fields';
import { isSameAsSent } from '../../validation';
import type { FieldChange } from './plan';

/**
 * The innermost subdocument on a path, and the path from there. Set from further up, a nested object
 * gets no defaults, and the array `a.b` makes Mongoose write `a.a.b` as well.
 */
export function holderOf(doc: AnyDocument, path: string): [AnyDocument, string] {
  if (!path.includes('.')) return [doc, path];
  const segments = path.split('.');
  for (let length = segments.length - 1; length > 0; length--) {
    const holder: unknown = doc.get(segments.slice(0, length).join('.'));
    if (isDocument(holder) && isSubdocument(holder))
      return [holder, segments.slice(length).join('.')];
  }
  return [doc, path];
}

/** Handles the two cases that `set` gets wrong, and returns whether the path was one of them. */
function unsetWithoutSet(doc: AnyDocument, path: string): boolean {
  const parentPath = parentOf(path);
  if (!parentPath) return false;
  const parent: unknown = doc.get(parentPath);
  // `set` would keep a Map's key, and would create the objects on the way to a path.
  if (parent instanceof Map) parent.delete(path.slice(parentPath.length + 1));
  return parent instanceof Map || (parent == null && doc.isSelected(parentPath));
}

const isPathSegment = (key: string): boolean => /^[^$.][^.]*$/.test(key) && !isPrototypeKey(key);

/** Whether writing its parts is enough. Setters and validators of the whole must see the whole. */
function canChangeParts(
  { node, parts, isInPlace, stored }: FieldChange,
  holder: AnyDocument,
  path: string,
  current: unknown,
): boolean {
  if (!isInPlace || !node || !parts) return false;
  if (![...parts].every(([key, part]) => part.isKept || isPathSegment(key))) return false;
  if (isNested(node)) return true;
  const { constraints, schemaType } = node;
  if (
    constraints.functions.length > 0 ||
    constraints.validator ||
    (schemaType && hasSetters(schemaType))
  )
    return false;
  const isLoaded = isList(stored)
    ? isList(current) && current.length === stored.length
    : !isBlank(current);
  return isLoaded && !isInsideDefault(holder, path);
}

/** The row has nothing there yet, so a part cannot be written alone. */
function isInsideDefault(holder: AnyDocument, path: string): boolean {
  return !!path && (holder.$isDefault(path) || isInsideDefault(holder, parentOf(path)));
}

function changesIn(change: FieldChange, path: string): [string, FieldChange][] {
  const { parts, isInPlace, isKept } = change;
  if (isKept) return [];
  const changed = [...(parts ?? [])].filter(([, part]) => !part.isKept);
  if (!isInPlace || !changed.every(([key]) => isPathSegment(key))) return [[path, change]];
  return changed.flatMap(([key, part]) => changesIn(part, joinPath(path, key)));
}

/** Setters have run on all of a value that was set whole. What was kept gets its stored form back. */
function restoreKept(slot: Slot | undefined, { node, parts, stored, isKept }: FieldChange): void {
  if (!slot || node?.kind === 'mixed') return;
  const { holder, key } = slot;
  for (const [name, part] of parts ?? []) restoreKept(slotsAt(holder[key], [name])[0], part);
  const isPlain = !node || stored === null || typeof stored !== 'object';
  if (isKept && !parts && isPlain && stored !== undefined) holder[key] = stored;
}

/** The rows in which the list stays within its bounds, whatever others have done to it. */
function boundsCondition(
  path: string,
  { constraints }: FieldNode,
  added: unknown[],
  removed: unknown[],
): Filter | undefined {
  const { minLength, maxLength } = constraints;
  if (added.length > 0 && maxLength !== undefined && maxLength >= added.length)
    return {
      $or: [
        { [`${path}.${maxLength - added.length}`]: { $exists: false } },
        { [path]: { $all: added } },
      ],
    };
  if (removed.length > 0 && minLength)
    return {
      $or: [
        { [`${path}.${minLength + removed.length - 1}`]: { $exists: true } },
        { [path]: { $nin: removed } },
      ],
    };
  return undefined;
}

/** MongoDB takes one operator for a path, so a change that both adds and removes writes the whole list. */
function writeAtomically(
  doc: AnyDocument,
  path: string,
  list: unknown,
  { node, effect }: FieldChange,
): void {
  if (!node || !effect || !isList(list) || (effect.added.length > 0 && effect.removed.length > 0))
    return;
  const added = effect.added.length > 0 ? rawArray(list).slice(-effect.added.length) : [];
  const { schemaType } = innermost(node);
  const removed = effect.removed.map((item): unknown =>
    item === null ? item : schemaType?.cast(item),
  );
  if (added.length > 0) saveWithOperator(list, '$addToSet', added);
  else saveWithOperator(list, '$pullAll', removed);
  const { listConditions = {} } = documentStateOf(doc);
  setDocumentState(doc, {
    listConditions: allOf(listConditions, boundsCondition(path, node, added, removed) ?? {}),
  });
}

const isPatched = (doc: AnyDocument): boolean => !!documentStateOf(doc).pendingEdit?.isPatch;

/** Whether the row has nothing at a path where the document shows `shown`, which may be a default. */
function isUnstoredAt(doc: AnyDocument, path: string, shown: unknown): boolean {
  if (doc.isNew || doc.isModified(path)) return false;
  if (shown !== undefined && shown !== null) return isInsideDefault(...holderOf(doc, path));
  const { fetched = {} } = documentStateOf(doc).pendingEdit ?? {};
  return doc.isSelected(path) || Object.hasOwn(fetched, path.split('.')[0] as string);
}

function unstoredParentsOf(doc: AnyDocument, path: string): string[] {
  const parent = parentOf(path);
  if (!parent || !doc.isSelected(parent)) return [];
  const isUnstored = isUnstoredAt(doc, parent, doc.get(parent, null, { getters: false }));
  return [...unstoredParentsOf(doc, parent), ...(isUnstored ? [parent] : [])];
}

/** A new container is written whole, which must not replace one that another editor has made meanwhile. */
function requireAbsent(doc: AnyDocument, path: string, type: 'object' | 'array'): void {
  const { absences } = documentStateOf(doc);
  setDocumentState(doc, { absences: allOf(absences, { [path]: { $not: { $type: type } } }) });
}

function setWhole(doc: AnyDocument, path: string, change: FieldChange): void {
  const { node, stored, isReset, effect } = change;
  const [holder, localPath] = holderOf(doc, path);
  const isDefaulted = isReset && !change.parts;
  const value =
    isDefaulted && node?.schemaType ? defaultValueOf(node.schemaType, holder) : change.value;
  if (value === undefined && unsetWithoutSet(doc, path)) return;

  const isUnstored = holder.$isDefault(localPath) && toList(stored).length > 0;
  const isAtomic =
    !!effect && stored !== null && !isUnstored && !doc.isNew && !holder.isModified(localPath);
  const wasLoaded = populatedIds(holder, localPath) !== undefined;
  const isMerged = isPatched(doc) && isRecord(value);
  const isNew = (isMerged || (!!effect && !isAtomic)) && isUnstoredAt(doc, path, stored);
  const newParents = isPatched(doc) || effect ? unstoredParentsOf(doc, path) : [];
  // Only this form of `set` gives a nested object its defaults.
  if (isNested(node) && isRecord(value)) holder.$set({ [localPath]: value });
  else holder.$set(localPath, value);
  if (node?.options.immutable && !holder.isNew) return;
  // Mongoose compares with what was loaded, in which a link to a deleted row is missing already.
  if (effect || (wasLoaded && !isSameAsSent(value, stored, node))) holder.markModified(localPath);

  for (const parent of newParents)
    if (doc.isDirectModified(parent)) requireAbsent(doc, parent, 'object');
  if (isNew) requireAbsent(doc, path, effect ? 'array' : 'object');
  // It holds stored keys that the patch did not name.
  else if (isMerged && change.isInPlace) requireSameVersion(doc);

  if (!change.parts && !isAtomic) return;
  const [slot] = slotsAt(holder, localPath.split('.'));
  restoreKept(slot, change);
  if (isAtomic) writeAtomically(doc, path, slot?.holder[slot.key], change);
}

export function applyChange(doc: AnyDocument, path: string, change: FieldChange): void {
  const { node, parts = [], isKept, isInPlace } = change;
  if (isKept) return;
  if (!isInPlace) return setWhole(doc, path, change);
  const [holder, localPath] = holderOf(doc, path);
  const [slot] = slotsAt(holder, localPath.split('.'));
  if (!slot || !canChangeParts(change, holder, localPath, slot.holder[slot.key]))
    return setWhole(doc, path, change);

  if (node?.kind === 'mixed') {
    // Only a value that is written whole loses its empty objects.
    if (schemaOf(holder).get('minimize')) return setWhole(doc, path, change);
    for (const [changed, { stored, value }] of changesIn(change, localPath)) {
      const fullPath = path + changed.slice(localPath.length);
      if (isPatched(doc) && isRecord(value) && isUnstoredAt(doc, fullPath, stored))
        requireAbsent(doc, fullPath, 'object');
      holder.markModified(changed);
    }
    slot.holder[slot.key] = change.value;
    return;
  }
  const current = slot.holder[slot.key];
  // In an array, the version sees to it.
  if (isDocument(current) && !current.isNew && !isList(slot.holder)) {
    const { editedSubdocuments = [] } = documentStateOf(doc);
    setDocumentState(doc, { editedSubdocuments: [...editedSubdocuments, path] });
  }
  for (const [key, part] of parts) applyChange(doc, joinPath(path, key), part);
  // Two editors who each send a whole list conflict, whichever elements they have changed.
  if (node?.kind === 'array' && doc.isModified(path)) requireSameVersion(doc);
}

// A deleted target reads as null, or is absent from its array, but its id must outlive a save.
import partition from 'lodash/partition';
import { idOf, isList, keyOf, toList } from '../../base/values';
import { isSubdocument, rawArray, schemaOf, storedIdOf } from '../../mongoose/documents';
import { subdocumentsOf } from '../../mongoose/populated-slots';
import {
  pendingOperators,
  populatedIds,
  populationsOf,
  rewriteWhole,
  setPopulation,
  slotsAt,
  type Slot,
} from '../../mongoose/population';
import { documentStateOf, setDocumentState } from '../../mongoose/state';
import type { AnyDocument } from '../../mongoose/types';
import { unload } from './lists';

interface Gap {
  owner: AnyDocument;
  localPath: string;
  /** The array that the ids were left out of; assigning another one drops them on purpose. */
  list?: unknown[];
  missing: { position: number; id: unknown }[];
}

declare module '../../mongoose/state' {
  interface DocumentState {
    gaps?: Gap[];
  }
}

/** These operators leave the other elements of the stored array alone. */
const SAFE_OPERATORS = ['$push', '$addToSet', '$pull', '$pullAll'];

export function recordGap(doc: AnyDocument, slot: Slot, missing: Gap['missing']): void {
  const { gaps } = documentStateOf(doc);
  if (missing.length === 0 && !gaps) return;
  const { owner = doc, localPath, holder, key } = slot;
  const list = isList(holder[key]) ? rawArray(holder[key]) : undefined;
  const [[earlier], others] = partition(
    gaps,
    (gap) => gap.owner === owner && gap.localPath === localPath,
  );
  // An array that has been changed is loaded from what it holds, which lacks the earlier ids.
  const asked = new Set(toList(populatedIds(owner, localPath)).map(idOf));
  const kept =
    list && earlier?.list === list ? earlier.missing.filter(({ id }) => !asked.has(idOf(id))) : [];
  const all = [...missing, ...kept];
  setDocumentState(doc, {
    gaps: all.length > 0 ? [...others, { owner, localPath, list, missing: all }] : others,
  });
}

/** Assigning an array, as in `doc.lines = doc.lines.filter(…)`, copies the subdocuments that move. */
function followCopies(doc: AnyDocument, gaps: Gap[]): void {
  const subdocuments = new Set(subdocumentsOf(doc));
  const left = gaps.filter(
    ({ owner }) => isSubdocument(owner) && storedIdOf(owner) && !subdocuments.has(owner),
  );
  if (left.length === 0) return;
  const copies = new Map([...subdocuments].map((item) => [idOf(item), item]));
  for (const gap of left) {
    const { owner, localPath, list } = gap;
    const copy = copies.get(idOf(owner));
    const [slot] = slotsAt(copy, localPath.split('.'));
    const value = slot?.holder[slot.key];
    const population = populationsOf(owner)[localPath];
    if (
      !copy ||
      schemaOf(copy) !== schemaOf(owner) ||
      keyOf(unload(value)) !== keyOf(unload(list ?? null))
    )
      continue;
    gap.owner = copy;
    if (isList(value)) gap.list = rawArray(value);
    else if (population) setPopulation(copy, localPath, population);
  }
}

/** Puts the ids back, and returns how to take them out again. */
function fill({ owner, localPath, list, missing }: Gap): (() => void) | undefined {
  const [slot] = slotsAt(owner, localPath.split('.'));
  const value = slot?.holder[slot.key];
  if (!slot) return undefined;
  if (!list) {
    if (value !== null || populatedIds(owner, localPath) === undefined) return undefined;
    slot.holder[slot.key] = missing[0]?.id;
    return () => (slot.holder[slot.key] = null);
  }
  if (!isList(value) || rawArray(value) !== list) return undefined;

  const operators = pendingOperators(value);
  const isPositional =
    operators.length === 0 || operators.some((name) => !SAFE_OPERATORS.includes(name));
  if (isPositional && owner.isModified(localPath)) rewriteWhole(value);
  const absent = missing.filter(({ id }) => !list.some((item) => idOf(item) === idOf(id)));
  for (const { position, id } of absent) list.splice(position, 0, id);
  return () => {
    for (const { id } of absent) if (list.includes(id)) list.splice(list.indexOf(id), 1);
  };
}

/** Puts all missing ids back for a save, and returns how to take them out again. */
export function fillGaps(doc: AnyDocument): (() => void)[] {
  const { gaps } = documentStateOf(doc);
  if (!gaps) return [];
  followCopies(doc, gaps);
  return gaps.map(fill).filter((undo) => !!undo);
}

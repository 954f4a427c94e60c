// A deleted target reads as null, or is absent from its array, but its id must outlive a save.
import type { Schema } from 'mongoose';
import { rawArray } from '../mongoose/documents';
import {
  pendingOperators,
  populatedIds,
  rewriteWhole,
  slotsAt,
  type Slot,
} from '../mongoose/population';
import { addHook } from '../mongoose/schemas';
import type { AnyDocument } from '../mongoose/types';
import { idOf, isList } from '../util/values';

interface Gap {
  owner: AnyDocument;
  localPath: string;
  /** The array that the ids were left out of; assigning another one drops them on purpose. */
  list?: unknown[];
  missing: { position: number; id: unknown }[];
}

const gapsByDocument = new WeakMap<AnyDocument, Gap[]>();
const filledByDocument = new WeakMap<AnyDocument, (() => void)[]>();

/** These operators leave the other elements of the stored array alone. */
const SAFE_OPERATORS = ['$push', '$addToSet', '$pull', '$pullAll'];

export function recordGap(doc: AnyDocument, slot: Slot, missing: Gap['missing']): void {
  if (missing.length === 0 && !gapsByDocument.has(doc)) return;
  const { owner = doc, localPath, holder, key } = slot;
  const others = (gapsByDocument.get(doc) ?? []).filter(
    (gap) => gap.owner !== owner || gap.localPath !== localPath,
  );
  const list = isList(holder[key]) ? rawArray(holder[key]) : undefined;
  gapsByDocument.set(
    doc,
    missing.length > 0 ? [...others, { owner, localPath, list, missing }] : others,
  );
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

function fillGaps(this: AnyDocument): void {
  const gaps = gapsByDocument.get(this);
  if (gaps)
    filledByDocument.set(
      this,
      gaps.map(fill).filter((undo) => !!undo),
    );
}

function reopenGaps(this: AnyDocument): void {
  for (const undo of filledByDocument.get(this) ?? []) undo();
  filledByDocument.delete(this);
}

export function keepIdsOfDeletedTargets(schema: Schema): void {
  addHook(schema, 'pre', 'save', fillGaps);
  addHook(schema, 'post', 'save', reopenGaps);
  addHook(schema, 'post', 'save', reopenGaps, { errorHandler: true });
}

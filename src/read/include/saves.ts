// Loaded references, around a save.
import { isList } from '../../base/values';
import { rawArray } from '../../mongoose/documents';
import { populatedSlots } from '../../mongoose/populated-slots';
import { populationsOf, type OwnedSlot } from '../../mongoose/population';
import { documentStateOf, setDocumentState } from '../../mongoose/state';
import type { AnyDocument } from '../../mongoose/types';
import { fillGaps } from './gaps';
import { unload, unloadInPlace } from './lists';

type Finish = (isSaved: boolean) => void;

declare module '../../mongoose/state' {
  interface DocumentState {
    /** What puts the loaded references back as they were, once the save has ended. */
    afterSave?: Finish[];
  }
}

function isInContainer({ parent }: OwnedSlot): boolean {
  const container = parent?.holder[parent.key];
  return isList(container) || container instanceof Map;
}

/** Mongoose would store the target in a Map or a tuple that it writes whole, rather than its id. */
function prepareEntry({ owner, localPath, holder, key }: OwnedSlot): Finish[] {
  const target = holder[key];
  const id = unload(target);
  const isModified = owner.isModified(localPath);
  if (id !== target) holder[key] = id;
  const finish: Finish = (isSaved) => {
    if (id !== target && holder[key] === id) holder[key] = target;
    const population = populationsOf(owner)[localPath];
    if (isSaved && isModified && population) population.value = id;
  };
  return [finish];
}

function prepareSlot(slot: OwnedSlot): Finish[] {
  const { owner, localPath, holder, key } = slot;
  const list = holder[key];
  if (!isList(list)) return isInContainer(slot) ? prepareEntry(slot) : [];
  const ids = owner.isModified(localPath) && unload(list);
  // Mongoose would store the targets in an array of arrays, rather than their ids.
  const reload =
    rawArray(list).some(isList) || isInContainer(slot) ? unloadInPlace(list) : undefined;
  const finish: Finish = (isSaved) => {
    reload?.();
    // Mongoose keeps the ids that were loaded, and the next include would load those again.
    const population = populationsOf(owner)[localPath];
    if (isSaved && ids && population) population.value = ids;
  };
  return [finish];
}

export function prepareSave(doc: AnyDocument): void {
  const { gaps, view } = documentStateOf(doc);
  if (!gaps && !view) return;
  // The gaps come first, so that each array is seen as it will be stored.
  const afterSave = [...fillGaps(doc), ...(view ? populatedSlots(doc).flatMap(prepareSlot) : [])];
  setDocumentState(doc, { afterSave });
}

export function finishSave(doc: AnyDocument, isSaved: boolean): void {
  const { afterSave } = documentStateOf(doc);
  if (!afterSave) return;
  setDocumentState(doc, { afterSave: undefined });
  for (const finish of afterSave.toReversed()) finish(isSaved);
}

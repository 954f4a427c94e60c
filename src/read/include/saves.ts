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

function prepareList({ owner, localPath, holder, key }: OwnedSlot): Finish[] {
  const list = holder[key];
  if (!isList(list)) return [];
  const ids = owner.isModified(localPath) && unload(list);
  // Mongoose would store the targets in an array of arrays, rather than their ids.
  const reload = rawArray(list).some(isList) ? unloadInPlace(list) : undefined;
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
  const afterSave = [...fillGaps(doc), ...(view ? populatedSlots(doc).flatMap(prepareList) : [])];
  setDocumentState(doc, { afterSave });
}

export function finishSave(doc: AnyDocument, isSaved: boolean): void {
  const { afterSave } = documentStateOf(doc);
  if (!afterSave) return;
  setDocumentState(doc, { afterSave: undefined });
  for (const finish of afterSave) finish(isSaved);
}

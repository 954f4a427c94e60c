// Arrays of loaded references, around a save.
import type { Schema } from 'mongoose';
import { isList } from '../../base/values';
import { rawArray } from '../../mongoose/documents';
import { populatedSlots } from '../../mongoose/populated-slots';
import { populationsOf, type OwnedSlot } from '../../mongoose/population';
import { addHook } from '../../mongoose/schemas';
import type { AnyDocument } from '../../mongoose/types';
import { unload, unloadInPlace } from './lists';
import { views } from './view';

type Finish = (isSaved: boolean) => void;

const finishes = new WeakMap<AnyDocument, Finish[]>();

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

function prepareLists(this: AnyDocument): void {
  if (views.has(this)) finishes.set(this, populatedSlots(this).flatMap(prepareList));
}

const finishLists = (isSaved: boolean) =>
  function (this: AnyDocument): void {
    for (const finish of finishes.get(this) ?? []) finish(isSaved);
    finishes.delete(this);
  };

export function saveLoadedLists(schema: Schema): void {
  addHook(schema, 'pre', 'save', prepareLists);
  addHook(schema, 'post', 'save', finishLists(true));
  addHook(schema, 'post', 'save', finishLists(false), { errorHandler: true });
}

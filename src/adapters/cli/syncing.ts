import {
  derivedFieldsOf,
  hasDerivedFields,
  syncCacheFields,
  type CacheSyncOptions,
  type CacheSyncResult,
} from '../../integrity/cache';
import type { AnyModel } from '../../mongoose/types';
import { findModel, isDefined } from '../../schema/fields';
import { showProgress } from './output';

/** A discriminator that adds no cached field is synced with its base. */
export function hasOwnCaches(model: AnyModel): boolean {
  if (!isDefined(model.schema) || !hasDerivedFields(model)) return false;
  const base = model.baseModelName ? findModel(model, model.baseModelName) : undefined;
  const inherited = base ? derivedFieldsOf(base).map(({ name }) => name) : [];
  return derivedFieldsOf(model).some(({ name }) => !inherited.includes(name));
}

export function syncWithProgress(
  model: AnyModel,
  options: CacheSyncOptions,
): Promise<CacheSyncResult> {
  return syncCacheFields.call(model, {
    ...options,
    onProgress: ({ matchedCount, total }) =>
      showProgress(`${model.modelName}: syncing`, matchedCount, total),
  });
}

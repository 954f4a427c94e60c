export { checkCaches } from './check';
export {
  derive,
  derivedFieldsOf,
  followsChanges,
  isMadeFrom,
  type Changes,
  type DerivedField,
} from './derived';
export { cachedFields, cacheSources } from './feature';
export {
  countStaleCopies,
  hasDerivedFields,
  syncCacheFields,
  type CacheSyncOptions,
  type CacheSyncResult,
} from './job';
export { liveRowsOf } from './sources';
export { announce } from './step';
export { updateFor, valueIn, wholePath } from './values';

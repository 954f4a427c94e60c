export { checkCaches, checkRequiredCopies } from './check';
export {
  derive,
  derivedFieldsOf,
  followsChanges,
  isMadeFrom,
  type Changes,
  type DerivedField,
} from './derived';
export {
  copiedValuesOf,
  copiesOf,
  eraseCopies,
  eraseLostCopies,
  pathsCopiedFrom,
  type Copy,
} from './erasure';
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
export { updateFor, valueIn } from './values';

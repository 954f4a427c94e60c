export { watchedPathsOf } from './claims';
export { assertNoConflict, conflictError, withUniqueMessage } from './conflicts';
export {
  addUniqueIndexes,
  constraintsOf,
  findConstraints,
  isUnique,
  type UniqueConstraint,
} from './constraints';
export { DUPLICATE_KEY } from './duplicate-key';
export { constraintOf, duplicatesOf, duplicateStages, type Duplicate } from './duplicates';
export { uniqueness } from './feature';
export { forgetIndexState, warnOfMissingIndexes } from './index-state';
export { assertHasKey } from './keys';

export { softDeletingCollection } from './collection';
export {
  assertHasId,
  assertMeetsCondition,
  assertRestorable,
  destroy,
  resetDeletionState,
  saveDeletionState,
  storedRow,
  type DocumentOptions,
} from './documents';
export { softDelete } from './feature';
export { clearMarks, noMarks, setMarks } from './marks';
export { unknownPathsIn } from './scope';
export { counted, removalCollection, removalOf } from './statics';
export { deletion, now, restoration, touched } from './updates';

export { addDeclaredIndexes, castWhere, declaredName, optionsOf } from './declared';
export {
  AUTOMATIC_PREFIX,
  defaultName,
  describeIndex,
  hasSameKeys,
  hasSameRows,
  indexesOf,
  isAutomatic,
  isSameIndex,
  kindOf,
  STAND_IN_KEY,
  type IndexDescription,
} from './description';
export { existingIndexes, finishedIndexes } from './existing';

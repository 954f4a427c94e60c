export { addDeclaredIndexes, arrayAround, castWhere, declaredName, optionsOf } from './declared';
export {
  AUTOMATIC_PREFIX,
  defaultName,
  describeIndex,
  describeListed,
  hasSameKeys,
  hasSameRows,
  indexesOf,
  isAutomatic,
  isSameIndex,
  kindOf,
  STAND_IN_KEY,
  takesCollation,
  type IndexDescription,
} from './description';
export { databaseOf, existingIndexes, finishedUniqueIndexes } from './existing';
export {
  indexFaultsOf,
  isTextLanguage,
  languagePathsOf,
  MAX_INDEXES,
  type IndexFault,
} from './faults';
export {
  defaultTypeAt,
  GEOMETRY_DEPTHS,
  geometryFault,
  isMissingPlace,
  isNoCoordinates,
  placeFault,
  placePathsOf,
  positionFault,
} from './places';

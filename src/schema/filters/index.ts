export {
  castAt,
  classOf,
  compareValues,
  isPattern,
  isSameCollation,
  readCollation,
  type Collation,
} from './compare';
export {
  ANCHORED,
  conjunctsOf,
  group,
  parseFilter,
  patternOf,
  RANGES,
  testsOf,
  UNANCHORED,
  type Casting,
  type Condition,
  type Test,
} from './conditions';
export { implies } from './implication';

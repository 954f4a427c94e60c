export { withByteRanges } from './byte-ranges';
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
export {
  escapeText,
  exactFilter,
  isExactPattern,
  isSpellingCheck,
  MAX_EXACT_LENGTH,
  spellingOf,
} from './exact';
export { implies } from './implication';
export { isConditionOnValue, matcherOf } from './matcher';
export { portablePattern } from './patterns';
export { EVALUATED_OPERATORS, valueAfter } from './updates';

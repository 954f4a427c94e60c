export { dateBound, readTimeZone } from './days';
export { prefixKeywords, search } from './feature';
export { excessOfKeys, isLogicalKey } from './filter';
export { isRelevance, takesKeywords } from './keyword';
export { RANGE_KEYS, TEXT_KEYS } from './operators';
export { defaultLimit } from './paging';
export { areaFault, PLACE_KEYS } from './places';
export { replacingWords, wordFieldsOf, WORDS, wordsOfRow } from './prefix/stored';
export { outlineOfSearch, searchFor, searchRows } from './query';
export { hopOf, type Hop } from './route';
export {
  defaultSort,
  isSortable,
  sortKeysOf,
  sortRouteOf,
  unknownSortField,
  withRelevance,
  withTieBreak,
  type Sort,
} from './sort';
export { summarize } from './summary';
export {
  DEFAULT_FACTS,
  MEASURES,
  PERIODS,
  readFact,
  readGroup,
  readSummarySort,
} from './summary/request';

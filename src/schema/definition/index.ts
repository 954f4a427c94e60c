export type { Attribute, Attributes } from './attribute';
export { CACHE_OPTIONS } from './cache';
export { checkKeyTypes } from './check-key-types';
export { checkName, intendedGuard } from './check-keys';
export { checkAcyclic, checkLinkOptions } from './check-links';
export { checkPaths, checkRefs, flatAttributes } from './check-paths';
export { checkCrossings, checkRules } from './check-rules';
export { decode } from './decode';
export { readDefinition, requireAttributes, type Definition } from './definition';
export { findDefinitionFile, modelNameOf, type DefinitionFile, type Folder } from './files';
export { isTyped, TYPE_NAMES } from './forms';
export { checkIndexes, INDEX_OPTIONS } from './indexes';
export {
  ACTION_OPTIONS,
  FIELD_OPTIONS,
  INCLUDE_OPTIONS,
  NAMED_RULE,
  SEARCH_OPTIONS,
  STATE_ACTION_OPTIONS,
  STATES_OPTIONS,
  STORAGE_KEYS,
  TOP_LEVEL_KEYS,
} from './key-schemas';
export { readNamedRules } from './named-rules';
export { GUARD_OPTIONS, ON_DELETE_OPTIONS, STEP_OPTIONS } from './on-delete';
export { parse } from './parse';
export { readFolder, readWholeDefinition } from './parts';
export { Source, type Finding, type JsonPath } from './source';
export type { Storage } from './storage';

export { annotationOf, rulesIn, withBoundRules, withOwnRules } from './bound-rules';
export {
  fieldNamedBy,
  type DeleteAction,
  type DeleteGuard,
  type DeleteRules,
  type DeleteStep,
  type Position,
} from './delete-rules';
export {
  deletionFieldsOf,
  flagKeyOf,
  isDeletedRow,
  isDeletionFlag,
  isLiveCondition,
  liveOrDeletedRows,
  liveRows,
  softDeletes,
  takesUnflaggedAsLive,
  undeletedRows,
} from './deletion';
export { followPath, storedPath, type PathLeg } from './follow-path';
export {
  globalTransformOf,
  hasComputedFields,
  hasGetters,
  hasOwnMethods,
  needsDocuments,
} from './getters';
export {
  checkGuardOptions,
  modeOf,
  type GuardFinding,
  type GuardMode,
  type QueryGuardOptions,
} from './guard-options';
export { givenKeyOf, keyNodeOf, needsKey, ownIdOf } from './keys';
export { DEFAULT_LIMITS, type Limits } from './limits';
export { asStoredIn, holdingOneOf, linkFilter } from './link-filters';
export { idsByTarget, targetModelOf } from './link-targets';
export {
  isNamedLink,
  linkOf,
  linksOf,
  referencesOf,
  selectablePathOf,
  storedLinksAt,
  typePathsFor,
  type Link,
  type LinkNode,
  type RelationNode,
  type StoredLink,
} from './links';
export {
  askingForDeselected,
  childOf,
  fieldsBelow,
  innermost,
  isBookkeeping,
  isDeselected,
  isHashField,
  isInsideArray,
  mapParts,
  nodeAt,
  partsOf,
  storedNodeAt,
  trailOf,
} from './lookup';
export {
  machinesOf,
  unreachableStates,
  type Machine,
  type StateAction,
  type States,
} from './machines';
export {
  draftSpec,
  findModel,
  forgetSpec,
  oncePerModel,
  relatedModel,
  setNeighbours,
  specOf,
  type ModelSpec,
} from './model-spec';
export { FIXED_WORDS, spellOut, wordsOf } from './named-rules';
export {
  Annotation,
  isNested,
  type ArrayNode,
  type Constraints,
  type FieldNode,
  type MapNode,
  type NamedRules,
  type NamedSchema,
  type ObjectNode,
  type ReferenceNode,
  type Rule,
  type RuleList,
  type ScalarNode,
  type ValidatorFunction,
  type Variants,
  type VirtualNode,
} from './nodes';
export { queryTimeOf } from './query-time';
export { reflectPath } from './reflect';
export { copyRouteOf, givesList, type CopyRoute, type Leg, type SchemaLookup } from './routes';
export { compileTemplate, templateFields } from './search-template';
export {
  attachSettings,
  isDefined,
  SEARCH_KEYS,
  settingsOf,
  type Action,
  type CacheSetting,
  type DeclaredIndex,
  type Recipe,
  type Settings,
  type SortKey,
  type Warning,
} from './settings';
export { takesShortcut } from './shortcuts';
export { isSystemField, systemFieldsOf } from './system-fields';
export { namedVariantOf, variantFieldsAt, variantNodeOf } from './variants';

export type { DeleteAction, DeleteGuard, DeleteRules, DeleteStep, Position } from './delete-rules';
export { hasComputedFields, hasGetters, hasOwnMethods, needsDocuments } from './getters';
export {
  checkGuardOptions,
  modeOf,
  type GuardFinding,
  type GuardMode,
  type QueryGuardOptions,
} from './guard-options';
export { DEFAULT_LIMITS, type Limits } from './limits';
export {
  askingForDeselected,
  childOf,
  fieldsBelow,
  innermost,
  isBookkeeping,
  isDeselected,
  isHashField,
  isInsideArray,
  isSystemField,
  nodeAt,
  storedNodeAt,
  SYSTEM_FIELDS,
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
  relatedModel,
  setNeighbours,
  specOf,
  type ModelSpec,
} from './model-spec';
export {
  Annotation,
  type ArrayNode,
  type Constraints,
  type FieldNode,
  type MapNode,
  type NamedSchema,
  type ObjectNode,
  type ReferenceNode,
  type Relation,
  type Rule,
  type RuleList,
  type ScalarNode,
  type ValidatorFunction,
  type VirtualNode,
} from './nodes';
export { partsOf } from './parts';
export { reflectPath } from './reflect';
export { givesList, routeOf, type Leg, type Link, type Route, type SchemaLookup } from './routes';
export { compileTemplate, templateFields } from './search-template';
export {
  attachSettings,
  isDefined,
  settingsOf,
  type Action,
  type CacheSetting,
  type DeclaredIndex,
  type Settings,
  type SortKey,
  type Warning,
} from './settings';

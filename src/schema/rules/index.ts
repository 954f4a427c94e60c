export {
  actionGuardOf,
  ACTIONS,
  mayReadSources,
  readableRows,
  readsEveryRow,
  rowFilterOf,
  tenantPathsOf,
} from './actions';
export {
  CALLER_DEFAULT,
  callerDefaultsOf,
  fillCallerDefaults,
  hasCallerDefault,
  isCallerDefault,
  withCallerDefaults,
} from './caller-defaults';
export {
  boundCallerOf,
  boundContext,
  Caller,
  callerOf,
  SAFEGUARDS,
  type AccessContext,
} from './caller';
export { castRow } from './cast-row';
export {
  crossingsOf,
  dependsOnCaller,
  outlineOfLookUp,
  ownershipPathsOf,
  readConditionsOf,
} from './compared-paths';
export { Crossing, crossingConditionsOf, endsBehindLink } from './crossings';
export { deselectedAmong, showsDeselected } from './deselected';
export {
  fieldGuardOf,
  isEverReadable,
  isEveryRow,
  requireVisible,
  rowsAllowing,
  visibleOn,
  type FieldAction,
} from './fields';
export {
  assertTextIsReadable,
  guardFilter,
  refuse,
  requireReadableCondition,
  requireReadableElementFilter,
} from './guard-filter';
export { hasAccess } from './has-access';
export {
  assertResolved,
  resolveActions,
  resolveGuards,
  resolveReads,
  type LookUpOptions,
} from './look-ups';
export { topLevelOf, unfetchedPaths } from './match';
export { fieldRulePathsOf, rulePathsOf } from './rule-paths';
export { Guard, guardOf, hasOwnerField } from './rules';
export { isClosed, isVisible, visibleFields } from './visible-fields';
export { compileWhere, pathsOfWhere, RULE_OPERATORS, type ReportDifference } from './where';

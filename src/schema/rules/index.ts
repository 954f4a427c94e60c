export {
  actionGuardOf,
  ACTIONS,
  mayReadSources,
  readableRows,
  rowFilterOf,
  tenantPathsOf,
} from './actions';
export { boundCallerOf, boundContext, Caller, callerOf, type AccessContext } from './caller';
export { castRow } from './cast-row';
export { showsDeselected } from './deselected';
export {
  fieldGuardOf,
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
export { topLevelOf } from './match';
export { fieldRulePathsOf, rulePathsOf } from './rule-paths';
export { Guard, guardOf, hasOwnerField, ownershipPathsOf } from './rules';
export { isClosed, isVisible, visibleFields } from './visible-fields';
export { compileWhere, RULE_OPERATORS, type ReportDifference } from './where';

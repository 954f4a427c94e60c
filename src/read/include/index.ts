export { includes } from './feature';
export { loadPlan } from './loader';
export { toPathList, type IncludePaths } from './paths';
export { planOf, reloadPlanOf, type IncludePlan } from './plan';
export { hookIncludePaths, takePopulations, toIncludePaths } from './populate';
export { projectionOf } from './projection';
export {
  addIncludes,
  planOfQuery,
  readFor,
  setDefaultIncludes,
  setSelection,
  takeIncludeFromFilter,
} from './queries';
export { selectionOf, viewOf, type View } from './view';

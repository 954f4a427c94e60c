export { applyIncludes } from './feature';
export { targetModelOf } from './fetch';
export { loadPlan } from './loader';
export { toPathList, type IncludePaths } from './paths';
export { asLink, reloadPlanOf, targetNameOf, type Link } from './plan';
export {
  addIncludes,
  planOfQuery,
  readFor,
  setDefaultIncludes,
  setSelection,
  takeIncludeFromFilter,
} from './queries';
export { selectionOf, views, type View } from './view';

export { checkDeleteRules } from './check';
export { applyOnDelete } from './feature';
export type { DeletePlan } from './plan';
export { idsAt, referenceAt, referrersOf, type Reference } from './references';
export { listUnfinishedDeletes, resumeDeletes } from './resume';

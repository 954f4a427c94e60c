export { checkDeleteRules } from './check';
export { onDelete } from './feature';
export { findOrphans } from './orphans';
export type { DeletePlan } from './plan';
export { ownReferencesOf, referrersOf } from './references';
export { listUnfinishedDeletes, resumeDeletes } from './resume';

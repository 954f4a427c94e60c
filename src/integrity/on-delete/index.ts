export { checkDeleteRules } from './check';
export { onDelete } from './feature';
export type { DeletePlan } from './plan';
export { ownReferencesOf, referrersOf } from './references';
export { listUnfinishedDeletes, resumeDeletes } from './resume';

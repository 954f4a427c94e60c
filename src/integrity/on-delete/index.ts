export { checkDeleteRules } from './check';
export { onDelete } from './feature';
export { groupBy, namesOf } from './models';
export { findOrphans } from './orphans';
export type { DeletePlan } from './plan';
export { purgeDeleted, type PurgeCounts, type PurgeOptions, type PurgeProgress } from './purge';
export { ownReferencesOf, referrersOf } from './references';
export { listUnfinishedDeletes, resumeDeletes } from './resume';
export { rulesOf } from './steps';

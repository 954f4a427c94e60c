export { checkQuery, type QueryReport } from './analysis/check-query';
export { quoted } from './analysis/findings';
export type { CheckQueryOptions } from './analysis/query';
export { guardedQueries, guardOptionsOf } from './feature';
export type { LoggedQuery } from './query-log';
export { describeShape } from './shape';

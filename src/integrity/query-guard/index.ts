export { checkQuery, type QueryReport } from './analysis/check-query';
export { quoted } from './analysis/findings';
export type { CheckQueryOptions } from './analysis/query';
export { guardedQueries } from './feature';
export { guardOptionsOf } from './options';
export type { LoggedQuery } from './query-log';
export { describeShape } from './shape';

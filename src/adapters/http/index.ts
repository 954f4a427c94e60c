export { fromMongoose, toErrorResponse } from './errors';
export type { KoaContext } from './koa';
export { parseQuery } from './query-string';
export { contextOf } from './request';

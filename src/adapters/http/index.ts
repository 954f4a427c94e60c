export { fromMongoose, toErrorResponse } from './errors';

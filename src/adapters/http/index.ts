export { toErrorResponse } from './errors';

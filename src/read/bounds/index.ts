export { Budget, responseTooLarge } from './budget';
export {
  countRowsOf,
  readCounted,
  type Cursor,
  type Opener,
  type RowCounter,
} from './counted-rows';
export { explainLimit } from './server-errors';

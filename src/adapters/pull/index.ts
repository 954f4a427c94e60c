export { pullDatabase } from './database';

export { importModels } from './models';

export { indexedValues } from './feature';

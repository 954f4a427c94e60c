export { applyStates } from './feature';

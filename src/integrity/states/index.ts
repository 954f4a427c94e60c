export { stateMachines } from './feature';

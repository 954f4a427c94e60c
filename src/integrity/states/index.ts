export { actionsOf } from './actions';
export { stateMachines } from './feature';
export { transitionFor } from './transition';

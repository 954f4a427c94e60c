export { checkedLinksOf, referenceChecksOf, type CheckedLink } from './checked-links';
export { confirmInsert, confirmUpdate, needsConfirming } from './confirm';
export { rowsOnCycles } from './cycles';
export { assertNoFaults, failureOfLink, findFaults } from './faults';
export {
  canRedirect,
  isPickedByCode,
  linkKeysOf,
  linksAdded,
  linksIn,
  reachesPath,
  type NewLink,
} from './new-links';

export {
  currentRoles,
  latestRoles,
  loadRoles,
  outranks,
  Roles,
  setRoles,
  type RoleDefinitions,
} from './roles';

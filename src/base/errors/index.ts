export { ImplementationError, ModeldefError, PermissionsError, QueryError } from './base';
export { ConflictError } from './conflict';
export { DefinitionError, formatDiagnostic, type Diagnostic } from './definition';
export { DeletedParentError, type ParentLink } from './deleted-parent';
export { MigrationError, describeObstacle, type MigrationObstacle } from './migration';
export { OperationPendingError } from './pending';
export { QueryGuardError } from './query-guard';
export { ReferenceError, type Blocker } from './reference';
export { TransitionError, type TransitionDetails } from './transition';
export { UniqueConstraintError, type UniqueViolation } from './unique';
export {
  ValidationError,
  type ErrorDetail,
  type ErrorLeaf,
  type Failure,
  type Issue,
  type IssuePath,
} from './validation';

export { generateOpenApi } from './adapters/generate';
export { migrate } from './adapters/migrations';
export {
  ConflictError,
  DefinitionError,
  DeletedParentError,
  ImplementationError,
  MigrationError,
  ModeldefError,
  OperationPendingError,
  PermissionsError,
  QueryError,
  QueryGuardError,
  ReferenceError,
  TransitionError,
  UniqueConstraintError,
  ValidationError,
} from './base/errors';
export { isEqual } from './base/values';
export { cacheSource } from './model';
export { purgeDeleted, resumeDeletes } from './integrity/on-delete';
export { queryGuard } from './model';
export {
  configure,
  createSchema,
  createTestModel,
  getTestModelName,
  loadDefinition,
  loadModel,
  loadModelDir,
  loadModels,
  loadSchema,
} from './model';
export { outranks, setRoles } from './schema/roles';
export { hasAccess } from './schema/rules';
export { addValidators } from './schema/scalars';
export { Validation } from './validation';

export type { OpenApiDocument, OpenApiInfo } from './adapters/generate';
export type {
  MigrateOptions,
  MigrateResult,
  Migration,
  MigrationForecast,
  MigrationProgress,
  MigrationStep,
} from './adapters/migrations';
export type { Blocker, Diagnostic, ErrorDetail, Issue, MigrationObstacle } from './base/errors';
export type { QueryFinding, QueryRule, Severity } from './base/query-findings';
export type { CacheSyncOptions, CacheSyncResult } from './integrity/cache';
export type { DeletePlan, PurgeCounts, PurgeOptions, PurgeProgress } from './integrity/on-delete';
export type { CheckQueryOptions, QueryReport } from './integrity/query-guard';
export type {
  CallerQuestions,
  DefinedDocument,
  DefinedModel,
  DefinedModels,
  DefinedQuery,
  DefinedSchema,
  DocumentMethods,
  Extension,
  Fact,
  Fields,
  generated,
  GroupBy,
  InSession,
  LoaderOptions,
  ModelDefinition,
  ModelStatics,
  Permissions,
  QueryHelpers,
  ScopedModel,
  ScopedStatic,
  SearchFilter,
  SearchInput,
  SearchMeta,
  SearchQuery,
  SearchResult,
  Serialized,
  SerializedRow,
  Summary,
  SummaryInput,
  SummaryRow,
  SystemFields,
} from './model';
export type { IncludePaths } from './read/include';
export type { SerializeContext } from './read/serialize';
export type {
  GuardFinding,
  GuardMode,
  Limits,
  QueryGuardOptions,
  Rule,
  Warning,
} from './schema/fields';
export type { RoleDefinitions } from './schema/roles';
export type { AccessContext } from './schema/rules';
export type {
  JsonSchema,
  SearchValidationOptions,
  ValidationContext,
  ValidationFields,
  UpdateValidationOptions,
  WriteValidationOptions,
} from './validation';

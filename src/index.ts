export { hasAccess } from './access/has-access';
export { outranks, setRoles } from './access/roles';
export { cacheSource } from './cache';
export {
  DefinitionError,
  ImplementationError,
  ModeldefError,
  PermissionsError,
  QueryError,
  QueryGuardError,
  ReferenceError,
  TransitionError,
  UniqueConstraintError,
  ValidationError,
} from './errors';
export { queryGuard } from './indexes/guard';
export { generateOpenApi } from './generate/openapi';
export { createSchema, loadDefinition, loadModel, loadModelDir, loadSchema } from './model/load';
export { configure } from './model/options';
export { createTestModel, getTestModelName } from './model/testing';
export { resumeDeletes } from './on-delete';
export { isEqual } from './util/values';
export { addValidators } from './validation/named';
export { Validation } from './validation/validation';

export type { AccessContext } from './access/caller';
export type { RoleDefinitions } from './access/roles';
export type { Permissions } from './access/scoped/permissions';
export type { Rule } from './spec/nodes';
export type { CacheSyncOptions, CacheSyncResult } from './cache';
export type { Blocker, Diagnostic, ErrorDetail, Issue } from './errors';
export type { OpenApiDocument, OpenApiInfo } from './generate/openapi';
export type { IncludePaths } from './include/paths';
export type { QueryReport } from './indexes/analysis/check-query';
export type { QueryFinding, QueryRule, Severity } from './indexes/analysis/findings';
export type { CheckQueryOptions } from './indexes/analysis/query';
export type { GuardFinding, GuardMode, QueryGuardOptions } from './indexes/guard/options';
export type { Extension, LoaderOptions } from './model/options';
export type * from './model/scoped-types';
export type * from './model/search-types';
export type * as generated from './model/typed';
export type * from './model/types';
export type { DeletePlan } from './on-delete';
export type { SerializeContext } from './serialize/run';
export type { Limits } from './spec/limits';
export type { Warning } from './spec/settings';
export type { SearchValidationOptions, WriteValidationOptions } from './validation';
export type { JsonSchema } from './validation/json-schema';
export type { ValidationContext } from './validation/run';
export type { ValidationFields } from './validation/validation';

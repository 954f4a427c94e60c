export { buildSchema } from './build-schema';
export type { ModelDefinition } from './definition-types';
export { unchangedRow } from './edits/feature';
export { isClearedByNull } from './edits/validators';
export {
  createSchema,
  draftFolder,
  loadDefinition,
  loadModel,
  loadModelDir,
  loadModels,
  loadSchema,
} from './load';
export {
  configure,
  emitWarning,
  resolveOptions,
  type Extension,
  type LoaderOptions,
} from './options';
export { cacheSource, queryGuard } from './plugins';
export { register } from './registry';
export type { Permissions } from './scoped/permissions';
export { scopedCallerOf, scopedModelFor, searchRestorable } from './scoped/scoped-model';
export { NewRows } from './scoped/shortcuts/insert';
export { patchByShortcut } from './scoped/shortcuts/patch';
export { isShownAsRow, ReadById, showRow, type ShownRow } from './scoped/shortcuts/read';
export { saveByShortcut } from './scoped/shortcuts/save';
export { assertOwnKind, hasDeclaredKey } from './scoped/variant-keys';
export { createTestModel, getTestModelName } from './testing';
export type * from './document-types';
export type * from './model-types';
export type * from './search-types';
export type * as generated from './typed';

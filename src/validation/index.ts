export { isSameAsSent, linkedIdOf, pairElements, textAsSent } from './as-sent';
export { objectFormOf, shapeAt } from './edit';
export {
  requestValidation,
  VALIDATION_NAMES,
  validationFor,
  type SearchValidationOptions,
  type UpdateValidationOptions,
  type WriteValidationOptions,
} from './feature';
export {
  JsonSchemaPrinter,
  type FieldList,
  type JsonSchema,
  type NamedShapes,
} from './json-schema';
export { TYPE_LEAVES } from './leaves/types';
export { effectOf, isListChanges, takesListChanges, type ListChanges } from './list-changes';
export { orNull } from './nullable';
export {
  innerArraysValidator,
  lengthValidator,
  namedValidator,
  numericValidators,
  tupleValidator,
} from './on-save';
export { requireUpdateTimestamp, sentTimestampOf, type EditOptions } from './pending-edit';
export { readPlainPatch } from './plain-patch';
export { isRequired, keepsBlanks, mayBeUnset, takesText } from './presence';
export { hideDocumentKeys, type PendingEdit, type ValidationContext } from './run-state';
export { SearchShapes } from './search-shapes';
export type { AnyForm, LeafForm, ListForm, ObjectForm, Shape } from './shape';
export { Validation, type ValidationFields } from './validation';
export { stepAlong } from './walk/dotted';

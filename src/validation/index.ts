export { objectFormOf, shapeAt } from './edit';
export {
  requestValidation,
  VALIDATION_NAMES,
  validationFor,
  type SearchValidationOptions,
  type WriteValidationOptions,
} from './feature';
export {
  JsonSchemaPrinter,
  type FieldList,
  type JsonSchema,
  type NamedShapes,
} from './json-schema';
export { TYPE_LEAVES } from './leaves/types';
export { orNull } from './nullable';
export {
  innerArraysValidator,
  lengthValidator,
  namedValidator,
  numericValidators,
  tupleValidator,
} from './on-save';
export { isRequired, mayBeUnset, takesText } from './presence';
export type { ValidationContext } from './run-state';
export { SearchShapes } from './search-shapes';
export type { AnyForm, LeafForm, ObjectForm, Shape } from './shape';
export { Validation, type ValidationFields } from './validation';
export { stepAlong } from './walk/dotted';

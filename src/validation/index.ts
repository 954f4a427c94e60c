export { objectFormOf, shapeAt } from './edit';
export {
  requestValidation,
  VALIDATION_NAMES,
  validationFor,
  type SearchValidationOptions,
  type WriteValidationOptions,
} from './feature';
export type { JsonSchema } from './json-schema';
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
export {
  isNeeded,
  type AnyForm,
  type LeafForm,
  type ListForm,
  type ObjectForm,
  type Shape,
  type TupleForm,
} from './shape';
export { Validation, type ValidationFields } from './validation';
export { stepAlong } from './walk/dotted';

export { casterOf } from './cast';
export { isForeign, isStandard, type ForeignSchema, type ValueValidator } from './foreign-schema';
export { FORMATS, isCalendarDate, type Format } from './formats';
export { addedValidator, addValidators, builtInFormat, validatorNames } from './named-validators';
export { SCALAR_TYPES, traitsOf, type ScalarType } from './types';

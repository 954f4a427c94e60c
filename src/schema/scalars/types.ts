// What all features know of each scalar type. A table of one output is a total `Record` beside that output.

import { isDate, isObjectId } from '../../base/values';

interface ScalarTraits {
  readonly isNumeric?: boolean;
  /** Whether it has values that a JavaScript number cannot hold, and so travels as text. */
  readonly needsText?: boolean;
  /** Whether a value is of the type as it is, where that is quicker to see than to cast. */
  readonly isCast?: (value: unknown) => boolean;
}

const isNumber = (value: unknown): boolean => typeof value === 'number' && !Number.isNaN(value);

const TRAITS = {
  String: { isCast: (value) => typeof value === 'string' },
  Number: { isNumeric: true, isCast: isNumber },
  Boolean: { isCast: (value) => typeof value === 'boolean' },
  Date: { isCast: isDate },
  ObjectId: { isCast: isObjectId },
  Buffer: {},
  Decimal128: { isNumeric: true, needsText: true },
  BigInt: { isNumeric: true, needsText: true },
  Int32: { isNumeric: true },
  Double: { isNumeric: true, isCast: isNumber },
  UUID: {},
} satisfies Record<string, ScalarTraits>;

export type ScalarType = keyof typeof TRAITS;

export const SCALAR_TYPES = Object.keys(TRAITS) as readonly ScalarType[];

export const traitsOf = (type: ScalarType): ScalarTraits => TRAITS[type];

export const SCALAR_TYPES = [
  'String',
  'Number',
  'Boolean',
  'Date',
  'ObjectId',
  'Buffer',
  'Decimal128',
  'BigInt',
  'Int32',
  'Double',
  'UUID',
] as const;

export type ScalarType = (typeof SCALAR_TYPES)[number];

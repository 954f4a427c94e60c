import { KEY_TYPES } from '../../../mongoose/document-ids';
import type { ReferenceNode, ScalarNode } from '../../../schema/fields';
import type { ScalarType } from '../../../schema/scalars';
import { literal, union } from './syntax';

export type Use = 'document' | 'row' | 'serialized' | 'input';

const same = (type: string): Record<Use, string> => ({
  document: type,
  row: type,
  serialized: type,
  input: type,
});

const TYPES: Record<ScalarType, Record<Use, string>> = {
  String: same('string'),
  Number: same('number'),
  Int32: same('number'),
  Boolean: same('boolean'),
  Double: { ...same('number'), document: 'Types.Double' },
  Date: { ...same('Date'), input: 'Date | string' },
  ObjectId: { ...same('Types.ObjectId'), input: 'Types.ObjectId | string' },
  Buffer: {
    document: 'Buffer',
    row: 'mongo.Binary',
    serialized: 'string',
    input: 'Buffer | string',
  },
  Decimal128: {
    ...same('Types.Decimal128'),
    serialized: 'string',
    input: 'Types.Decimal128 | string | number',
  },
  BigInt: {
    document: 'bigint',
    row: 'bigint | number',
    serialized: 'string',
    input: 'bigint | string | number',
  },
  UUID: {
    document: 'Types.UUID',
    row: 'Types.UUID',
    serialized: 'string',
    input: 'Types.UUID | string',
  },
};

export function scalarType(node: ScalarNode | ReferenceNode, use: Use): string {
  if (node.kind === 'reference' && use === 'input' && node.type === 'ObjectId')
    return 'md.Reference';
  if (node.kind === 'reference' && use === 'input' && KEY_TYPES.includes(node.type))
    return union([...new Set([TYPES[node.type].input, '{ id: string }'])]);
  const values = node.constraints.enum?.filter((value) => value !== null);
  return values ? union(values.map(literal)) : TYPES[node.type][use];
}

// Tests a rule's filter on a row in memory, with the server's result.
import sift from 'sift';
import type { Filter } from '../../base/filters';
import { isList, isObjectId, isRecord, textOf, type Row } from '../../base/values';
import { isDocument } from '../../mongoose/documents';
import { storedFieldOf } from '../../mongoose/population';

/** sift knows no BSON. An id is marked, since the server never takes it as equal to its text. */
export function comparable(value: unknown): unknown {
  if (typeof value === 'bigint') return Number(value);
  if (isList(value)) return value.map(comparable);
  if (isRecord(value))
    return Object.fromEntries(Object.entries(value).map(([key, item]) => [key, comparable(item)]));
  if (isObjectId(value)) return `\0id ${value.toHexString()}`;
  if (Buffer.isBuffer(value)) return `\0bytes ${value.toString('hex')}`;
  const bson = value as { _bsontype?: string; value(): Uint8Array } | null;
  if (bson?._bsontype === 'Binary') return comparable(Buffer.from(bson.value()));
  return ['Decimal128', 'Double', 'Int32', 'Long'].includes(bson?._bsontype ?? '')
    ? Number(textOf(value))
    : value;
}

/** Rewrites the few conditions that sift reads otherwise than the server does. */
function forSift(part: unknown): unknown {
  if (isList(part)) return part.map(forSift);
  if (!isRecord(part)) return comparable(part);
  const entries = Object.entries(part).map(([key, operand]) => {
    if ((key === '$gte' || key === '$lte') && operand === null) return ['$eq', null];
    return key === '$all' && isList(operand) && operand.length === 0
      ? ['$in', []]
      : [key, forSift(operand)];
  });
  return Object.fromEntries(entries);
}

export function matcherOf(filter: Filter): (row: Row) => boolean {
  const test = sift(forSift(filter) as Row);
  return (row) => test(comparable(row));
}

export const topLevelOf = (paths: readonly string[]): string[] => [
  ...new Set(paths.map((path) => path.split('.')[0] as string)),
];

/** The stored values that a rule reads. Undefined if the document was loaded without one of them. */
export function ruleInputOf(row: object, paths: readonly string[]): Row | undefined {
  if (isDocument(row) && !paths.every((path) => row.isSelected(path))) return undefined;
  const entries = topLevelOf(paths).map((key) => [key, storedFieldOf(row, key)]);
  return Object.fromEntries(entries.filter(([, value]) => value !== undefined)) as Row;
}

import mongoose from 'mongoose';
import { isIndex, valueAt } from '../../base/paths';
import { isList, isObjectId, isRecord, keyOf, type Row } from '../../base/values';
import { castAsStored } from '../../mongoose/casting';
import { storedIdOf, toPlain } from '../../mongoose/documents';
import { trailOf, type FieldNode, type ObjectNode } from '../../schema/fields';

const { BSON } = mongoose.mongo;

export const isMissing = (value: unknown): value is null | undefined =>
  value === undefined || value === null;

/** Mongoose's default for an array is no value either. */
export const isAbsent = (value: unknown): boolean =>
  isMissing(value) || (isList(value) && value.length === 0);

/** Mongoose's arrays, maps and documents as plain data. */
export const plain = (value: unknown): unknown => toPlain(value, storedIdOf);

export const valueIn = (row: Row, path: string): unknown => valueAt(row, path.split('.'));

/** The value at a path. Through an array it is the list of the values that its elements have. */
export function pick(value: unknown, segments: readonly string[]): unknown {
  const [segment, ...rest] = segments;
  if (segment === undefined) return value;
  if (isList(value) && !isIndex(segment)) return gather(value.map((item) => pick(item, segments)));
  return isList(value) || isRecord(value) ? pick(valueAt(value, [segment]), rest) : undefined;
}

export const gather = (values: unknown[]): unknown[] =>
  values.flat().filter((value) => !isMissing(value));

/** The path, cut where it enters a value that a filter or a projection can only take whole. */
export function wholePath(root: ObjectNode, path: string): string {
  const end = trailOf(root, path).findIndex(({ kind }) => kind !== 'object');
  return end < 0 ? path : path.split('.', end + 1).join('.');
}

/** A string that two values share when they are stored alike, whether cast or read. */
export function fingerprintOf(value: unknown): string {
  const isSimple =
    typeof value === 'object' ? !value || isObjectId(value) : typeof value !== 'bigint';
  return keyOf(isSimple ? value : BSON.deserialize(BSON.serialize({ value })).value);
}

/** The value as the field would hold it. What it cannot hold leaves it unset. */
export function castFor({ schemaType }: FieldNode, value: unknown): unknown {
  if (isMissing(value) || !schemaType) return undefined;
  try {
    return plain(castAsStored(schemaType, value)) ?? undefined;
  } catch {
    return undefined;
  }
}

/** The update that gives the paths these values, and unsets those that have none. */
export function updateFor(values: Iterable<[string, unknown]>): Row {
  const update: Record<string, Row> = {};
  for (const [path, value] of values) {
    if (value === undefined) (update.$unset ??= {})[path] = 1;
    else (update.$set ??= {})[path] = value;
  }
  return update;
}

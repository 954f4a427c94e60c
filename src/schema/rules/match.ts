// The values of a row that a rule is tested on.
import type { Types } from 'mongoose';
import { createStamps } from '../../base/stamps';
import { isObjectId, isRecord, type Row } from '../../base/values';
import { dataOf, isDocument } from '../../mongoose/documents';
import { populatedIds, storedFieldOf, storedValue } from '../../mongoose/population';

export const topLevelOf = (paths: readonly string[]): string[] => [
  ...new Set(paths.map((path) => path.split('.')[0] as string)),
];

/** A document knows what it was loaded without. For a plain row, that is noted here. */
export const unfetchedPaths = createStamps<readonly string[]>();

/** The stored values that a rule reads. Undefined if the row was loaded without one of them. */
export function ruleInputOf(row: object, paths: readonly string[]): Row | undefined {
  if (isDocument(row) && !paths.every((path) => row.isSelected(path))) return undefined;
  if (unfetchedPaths.get(row)?.some((path) => paths.includes(path))) return undefined;
  const entries = topLevelOf(paths).map((key) => [key, storedFieldOf(row, key)]);
  return Object.fromEntries(entries.filter(([, value]) => value !== undefined)) as Row;
}

/** The ObjectId in a top-level field, where that is plainly what the row stores. */
export function heldIdOf(row: object, key: string): Types.ObjectId | undefined {
  const isPlain = isDocument(row)
    ? row.isInit(key) && row.isSelected(key) && populatedIds(row, key) === undefined
    : isRecord(row);
  const value = isPlain
    ? storedValue({ holder: isDocument(row) ? dataOf(row) : (row as Row), key, localPath: key })
    : undefined;
  return isObjectId(value) ? value : undefined;
}

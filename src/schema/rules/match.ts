// The values of a row that a rule is tested on.
import type { Row } from '../../base/values';
import { isDocument } from '../../mongoose/documents';
import { storedFieldOf } from '../../mongoose/population';

export const topLevelOf = (paths: readonly string[]): string[] => [
  ...new Set(paths.map((path) => path.split('.')[0] as string)),
];

/** The stored values that a rule reads. Undefined if the document was loaded without one of them. */
export function ruleInputOf(row: object, paths: readonly string[]): Row | undefined {
  if (isDocument(row) && !paths.every((path) => row.isSelected(path))) return undefined;
  const entries = topLevelOf(paths).map((key) => [key, storedFieldOf(row, key)]);
  return Object.fromEntries(entries.filter(([, value]) => value !== undefined)) as Row;
}

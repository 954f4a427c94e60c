// Values that stand in for a query's own, and that the planner treats the same.
import { oncePer } from '../../base/memo';
import { isDate, isList, isRecord } from '../../base/values';
import {
  ANCHORED,
  compareValues,
  isExactPattern,
  isPattern,
  patternOf,
  testsOf,
  type Collation,
} from '../../schema/filters';
import type { Catalog } from './analysis/catalog';
import { partialFilterOf } from './analysis/scans';

export const ANY = '?';

const [A_LIST, AN_OBJECT] = [[ANY], {}];
const [A_PREFIX, A_SUBSTRING] = [{ $regex: '^x' }, { $regex: 'x' }];

export const standInPattern = (source: unknown, options?: unknown): { $regex: string } =>
  patternOf(source, options) === ANCHORED ? A_PREFIX : A_SUBSTRING;

/** A constant of a partial filter. Which side of it a value lies on decides the plan. */
type Limit = [value: unknown, collation: Collation | undefined];

/** Values at, between and beyond the limits. */
function samplesAround(limits: unknown[]): unknown[] {
  return limits.flatMap((limit) => {
    if (typeof limit === 'string') return [limit, `${limit} ?`, ''];
    if (typeof limit !== 'number' && !isDate(limit)) return [limit];
    const at = Number(limit);
    const between = limits.map((other) => (at + Number(other)) / 2);
    const numbers = [at - 1, at + 1, ...between].filter(Number.isFinite);
    return isDate(limit) ? numbers.map((time) => new Date(time)) : numbers;
  });
}

/** For each path of a partial filter, a function that picks a stand-in on the same side of it. */
const pickersOf = oncePer((catalog: Catalog) => {
  const limits = new Map<string, Limit[]>();
  for (const index of catalog.indexes) {
    for (const { path, operator, values } of testsOf(partialFilterOf(index))) {
      if (operator === '$type') continue;
      const added = values.map((value): Limit => [value, index.collation]);
      limits.set(path, [...(limits.get(path) ?? []), ...added]);
    }
  }
  const pickers = [...limits].map(([path, list]) => {
    const sideOf = (value: unknown): string => {
      const cast = catalog.cast(path, value);
      return list.map(([limit, collation]) => compareValues(cast, limit, collation)).join();
    };
    const samples = [ANY, 1, ...samplesAround(list.map(([value]) => value))];
    const bySide = new Map(samples.reverse().map((sample) => [sideOf(sample), sample]));
    return [path, (value: unknown) => bySide.get(sideOf(value))] as const;
  });
  return new Map(pickers);
});

/** Null and booleans stand for themselves. Any other result is made up, or is in the definition. */
export function standIn(catalog: Catalog, path: string, value: unknown): unknown {
  if (value === undefined || value === null) return null;
  if (typeof value === 'boolean') return value;
  if (isPattern(value)) return isExactPattern(value) ? ANY : standInPattern(value);
  if (isList(value)) return A_LIST;
  if (isRecord(value)) return AN_OBJECT;
  return pickersOf(catalog).get(path)?.(value) ?? (typeof value === 'string' ? ANY : 1);
}

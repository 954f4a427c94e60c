// Whether a scan yields its rows in the order that a query asks for.
import { isEquality } from './bounds';
import type { SortedPath } from './query';
import { sharesCollation, type Planning, type Scan, type ScannedKey } from './scans';

/** The most scans that the server merges to sort the values of an `$in`. */
export const MAX_MERGED_SCANS = 200;

/** Whether the sort is the start of the keys, forwards or backwards. */
export function follows(
  { index }: Scan,
  keys: readonly ScannedKey[],
  sort: readonly SortedPath[],
): boolean {
  return [1, -1].some((sign) =>
    sort.every(
      ([path, direction], i) => keys[i]?.path === path && index.keys[path] === direction * sign,
    ),
  );
}

/** The keys up to the first that the index does not hold in the query's order. */
function whileSorted(planning: Planning, scan: Scan, keys: readonly ScannedKey[]): ScannedKey[] {
  const { catalog } = planning;
  const isSorted = ({ path, mayHoldText }: ScannedKey): boolean => {
    const array = catalog.arrayAround(path);
    const isCut = (key: ScannedKey): boolean =>
      key.width !== 'all' && catalog.arrayAround(key.path) === array;
    if (array && (scan.index.kind === 'wildcard' || scan.keys.some(isCut))) return false;
    return !mayHoldText || sharesCollation(planning, scan.index);
  };
  const end = keys.findIndex((key) => !isSorted(key));
  return keys.slice(0, end === -1 ? undefined : end);
}

/** A key that has one value is in order wherever it stands, in the index or in the sort. */
function isSortedAsScanned(planning: Planning, scan: Scan): boolean {
  const isFixed = (key: ScannedKey): boolean => key.width === 'point';
  const skippable = scan.keys.filter(
    (key) => isFixed(key) && whileSorted(planning, scan, [key]).length > 0,
  );
  const sort = planning.query.sort.filter(([path]) => !skippable.some((key) => key.path === path));
  const others = scan.keys.filter((key) => !isFixed(key));
  return follows(scan, whileSorted(planning, scan, others), sort);
}

/** How many scans, one for each value of the leading keys, would each be in order; 0 if none. */
function mergedScans(planning: Planning, scan: Scan): number {
  const length = scan.keys.findIndex((key) => !isEquality(key) || key.count === 0);
  if (length < 1) return 0;
  const rest = whileSorted(planning, scan, scan.keys.slice(length));
  const { catalog, query } = planning;
  if (!follows(scan, rest, query.sort) || query.sort.some(([path]) => catalog.arrayAround(path)))
    return 0;
  return scan.keys.slice(0, length).reduce((product, { count }) => product * count, 1);
}

export function providesOrder(planning: Planning, scans: readonly Scan[]): boolean {
  const canSort = ({ index, keys }: Scan): boolean =>
    index.kind === 'wildcard' ? keys[0]?.width !== 'all' : !['text', 'geo'].includes(index.kind);
  if (!scans.every(canSort)) return false;
  if (scans.every((scan) => isSortedAsScanned(planning, scan))) return true;
  const counts = scans.map((scan) => mergedScans(planning, scan));
  return !counts.includes(0) && counts.reduce((sum, count) => sum + count) <= MAX_MERGED_SCANS;
}

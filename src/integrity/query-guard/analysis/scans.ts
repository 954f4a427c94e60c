// The scan that one index offers for a set of tests.
import { oncePer } from '../../../base/memo';
import {
  implies,
  isSameCollation,
  parseFilter,
  testsOf,
  type Condition,
  type Test,
} from '../../../schema/filters';
import type { IndexDescription } from '../../../schema/indexes';
import {
  boundOf,
  refusalOf,
  UNBOUNDED,
  WIDTHS,
  wildcardHolds,
  type Bound,
  type Refusal,
} from './bounds';
import type { Catalog } from './catalog';
import type { AnalysedQuery } from './query';

export interface Planning {
  readonly catalog: Catalog;
  readonly query: AnalysedQuery;
}

export interface ScannedKey extends Bound {
  readonly path: string;
}

export interface Scan {
  readonly index: IndexDescription;
  /** In the order of the index. */
  readonly keys: readonly ScannedKey[];
}

/** A place in the filter at which an index may be used. */
export interface Site {
  readonly own: readonly Test[];
  /** Tests outside the `$or`, which hold in each of its branches too. */
  readonly outer: readonly Test[];
  /** The filter, and the branches down to here. One of them alone must meet a partial filter. */
  readonly scopes: readonly Condition[];
}

export const partialFilterOf = oncePer((index: IndexDescription) => parseFilter(index.where ?? {}));

export const sharesCollation = ({ query }: Planning, index: IndexDescription): boolean =>
  isSameCollation(query.collation, index.collation);

export function meetsPartialFilter(
  planning: Planning,
  index: IndexDescription,
  scopes: readonly Condition[],
): boolean {
  const how = { collation: index.collation, stringsDiffer: !sharesCollation(planning, index) };
  return scopes.some((scope) => implies(scope, partialFilterOf(index), how));
}

export function refusalAt(
  planning: Planning,
  index: IndexDescription,
  test: Test,
): Refusal | undefined {
  return refusalOf(index, test, {
    isArray: !!planning.catalog.arrayAround(test.path),
    sharesCollation: sharesCollation(planning, index),
  });
}

/** A wildcard index is to the planner one sparse index for each path that the filter names. */
export function usableIndexes({ catalog, query }: Planning): IndexDescription[] {
  const paths = [...new Set(testsOf(query.condition).map(({ path }) => path))].filter(Boolean);
  return catalog.indexes.flatMap((index) =>
    index.kind === 'wildcard'
      ? paths
          .filter((path) => wildcardHolds(index, path))
          .map((path) => ({ ...index, keys: { [path]: 1 }, paths: [path] }))
      : index,
  );
}

export const wholeScan = (index: IndexDescription): Scan => ({
  index,
  keys: index.paths.map((path) => ({ ...UNBOUNDED, path })),
});

function scannedKeys(
  planning: Planning,
  index: IndexDescription,
  tests: readonly Test[],
): ScannedKey[] {
  const { catalog } = planning;
  const keys: ScannedKey[] = [];
  for (const path of index.paths) {
    const array = catalog.arrayAround(path);
    // Two keys in one array bound the scan together only if they are about one element.
    const sibling = keys.find(
      (key) => key.test && array && catalog.arrayAround(key.path) === array,
    );
    const bounds = tests
      .filter((test) => test.path === path && !refusalAt(planning, index, test))
      .filter((test) => !sibling || (test.element && test.element === sibling.test?.element))
      .map((test) => boundOf(index, test))
      .sort((a, b) => WIDTHS.indexOf(a.width) - WIDTHS.indexOf(b.width));
    const mayHoldText = bounds.every((bound) => bound.mayHoldText);
    keys.push({ ...(bounds[0] ?? UNBOUNDED), mayHoldText, path });
  }
  return keys;
}

function textScan(index: IndexDescription, keys: ScannedKey[], test: Test): Scan | undefined {
  const prefix = keys.slice(0, Object.values(index.keys).indexOf('text'));
  if (prefix.some(({ width }) => width !== 'point')) return undefined;
  return {
    index,
    keys: [...prefix, { path: '', width: 'range', count: 0, mayHoldText: true, test }],
  };
}

export function scanOf(planning: Planning, index: IndexDescription, site: Site): Scan | undefined {
  if (!meetsPartialFilter(planning, index, site.scopes)) return undefined;
  const keys = scannedKeys(planning, index, [...site.own, ...site.outer]);
  const text = site.own.find(({ operator }) => operator === '$text');
  if (text || index.kind === 'text') {
    return text && index.kind === 'text' ? textScan(index, keys, text) : undefined;
  }
  // It leaves out the rows that have no place.
  if (index.kind === 'geo' && !keys.some(({ test }) => test?.operator === '$geo')) return undefined;
  const usesOwnTest = site.own.some(
    (test) => index.paths.includes(test.path) && !refusalAt(planning, index, test),
  );
  return keys[0]?.test && usesOwnTest ? { index, keys } : undefined;
}

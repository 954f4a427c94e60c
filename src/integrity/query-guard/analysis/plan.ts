// Lists the plans that the server would consider, and picks the one that usually wins its trial.
import minBy from 'lodash/minBy';
import { innermost, isLiveCondition } from '../../../schema/fields';
import { conjunctsOf, isPattern, type Condition } from '../../../schema/filters';
import { defaultName, type IndexDescription } from '../../../schema/indexes';
import { isEquality } from './bounds';
import type { Catalog } from './catalog';
import { follows, providesOrder } from './order';
import { isFlag } from './query';
import {
  meetsPartialFilter,
  scanOf,
  sharesCollation,
  usableIndexes,
  wholeScan,
  type Planning,
  type Scan,
  type ScannedKey,
  type Site,
} from './scans';

export interface QueryPlan {
  /** One for each branch of an `$or`; none for a scan of the collection. */
  readonly scans: readonly Scan[];
  /** Whether each scan is bounded by more than the flag of soft deletion. */
  readonly isBounded: boolean;
  readonly isInOrder: boolean;
  readonly cost: number;
}

/** Guesses at the share of rows that a bound leaves. */
const SHARES = { point: 0.03, points: 0.08, range: 0.15, wide: 0.95, all: 1 };
/** An index on an array has more keys than there are rows. */
const KEYS_PER_ARRAY = 1.5;
/** A sparse index has fewer. */
const ROWS_WITH_FIELD = 0.9;
/** What a sort in memory multiplies the cost of a narrow scan by. */
const SORT_COST = 2.7;
/** From this share on, a scan reads about every row. */
const NEARLY_ALL = 0.8;

/** The keys that narrow a scan to fewer than all live rows. */
export const boundedKeys = (catalog: Catalog, { keys }: Scan): ScannedKey[] =>
  keys.filter(({ path, width }) => width !== 'all' && !isFlag(catalog, path));

export function hasFewValues(catalog: Catalog, path: string): boolean {
  const node = catalog.nodeAt(path);
  const leaf = node && innermost(node);
  return (
    leaf?.kind === 'scalar' && (leaf.type === 'Boolean' || (leaf.constraints.enum?.length ?? 3) < 3)
  );
}

/** Whether the scan finds at most one row for each value that the filter lists. */
export function isLookUp(catalog: Catalog, scan: Scan): boolean {
  const keys = boundedKeys(catalog, scan);
  const isListed = (path: string): boolean =>
    isFlag(catalog, path) || keys.some((key) => key.path === path && isEquality(key));
  return scan.index.unique && keys.length > 0 && scan.index.paths.every(isListed);
}

function shareRead(catalog: Catalog, scan: Scan): number {
  // With nothing else between them, the index that skips deleted rows or has fewer keys wins.
  const skipsDeleted =
    isLiveCondition(scan.index.where?.deleted) ||
    scan.keys.some(({ path, test }) => test && isFlag(catalog, path));
  let share = (skipsDeleted ? 0.995 : 1) * (1 + scan.keys.length / 1000);
  if (isLookUp(catalog, scan)) return share / 1e6;
  if (scan.keys.some(({ path }) => catalog.arrayAround(path))) share *= KEYS_PER_ARRAY;
  if (scan.index.sparse || scan.index.kind === 'wildcard') share *= ROWS_WITH_FIELD;
  let isContiguous = true;
  for (const key of scan.keys.filter(({ path, test }) => !(test && isFlag(catalog, path)))) {
    const own = Math.max(SHARES[key.width], hasFewValues(catalog, key.path) ? 0.35 : 0);
    // Behind a range or a gap, a bound only lets the scan skip.
    share *= isContiguous ? own : Math.sqrt(own);
    isContiguous &&= isEquality(key);
  }
  return share;
}

/** A guess at the share of rows that a filter matches. */
function shareMatched(catalog: Catalog, condition: Condition): number {
  if (condition.kind === 'test') {
    const { path, negated, operator, values } = condition;
    if (isFlag(catalog, path)) return 1;
    if (operator === '$exists') return negated ? SHARES.points : SHARES.wide;
    if (negated) return SHARES.wide;
    if (operator !== '$in') return SHARES.range;
    return values.length > 1 || values.some(isPattern) ? SHARES.points : SHARES.point;
  }
  const shares = condition.parts.map((part) => shareMatched(catalog, part));
  const missed = shares.reduce((product, share) => product * (1 - share), 1);
  return condition.kind === 'or' ? 1 - missed : shares.reduce((a, b) => a * b, 1);
}

/** Among scans of about every row, the few steps that a sort adds decide. */
function costWithSort({ catalog, query }: Planning, share: number): number {
  return share < NEARLY_ALL
    ? share * SORT_COST
    : share + shareMatched(catalog, query.condition) * (SORT_COST - 1) + 0.01;
}

function planOf(planning: Planning, scans: Scan[]): QueryPlan {
  const { catalog, query } = planning;
  const isInOrder = scans.length > 0 && query.sort.length > 0 && providesOrder(planning, scans);
  const share =
    scans.length > 0 ? scans.reduce((sum, scan) => sum + shareRead(catalog, scan), 0) : 1;
  return {
    scans,
    isInOrder,
    isBounded: scans.length > 0 && scans.every((scan) => boundedKeys(catalog, scan).length > 0),
    cost: query.sort.length > 0 && !isInOrder ? costWithSort(planning, share) : share,
  };
}

export const cheapest = (plans: readonly QueryPlan[]): QueryPlan | undefined =>
  minBy(plans, 'cost');

export function siteWithin(parent: Site | undefined, condition: Condition): Site {
  return {
    own: conjunctsOf(condition).filter((part) => part.kind === 'test'),
    outer: parent ? [...parent.own, ...parent.outer] : [],
    scopes: [...(parent?.scopes ?? []), condition],
  };
}

/** The indexed plans for the whole filter, or for a branch of an `$or` at `parent`. */
export function plansFor(
  planning: Planning,
  indexes: readonly IndexDescription[],
  condition: Condition,
  parent?: Site,
): QueryPlan[] {
  const site = siteWithin(parent, condition);
  const single = indexes
    .flatMap((index) => scanOf(planning, index, site) ?? [])
    .map((scan) => [scan]);
  const unions = conjunctsOf(condition).flatMap((part) => {
    if (part.kind !== 'or') return [];
    const branches = part.parts.map((branch) =>
      cheapest(plansFor(planning, indexes, branch, site)),
    );
    return branches.every((plan) => !!plan) ? [branches.flatMap(({ scans }) => scans)] : [];
  });
  const all = [...single, ...unions];
  // Only its own index can answer `$text`.
  const withText = all.filter((scans) => scans.some(({ index }) => index.kind === 'text'));
  return (withText.length > 0 ? withText : all).map((scans) => planOf(planning, scans));
}

/** A whole index is walked for its order only if it holds every row that could match. */
function walksFor(planning: Planning, indexes: readonly IndexDescription[]): QueryPlan[] {
  const { query } = planning;
  if (query.sort.length === 0 || query.tests.some(({ operator }) => operator === '$text'))
    return [];
  return indexes
    .filter(
      (index) => index.kind === 'ordered' && !index.sparse && sharesCollation(planning, index),
    )
    .filter((index) => meetsPartialFilter(planning, index, [query.condition]))
    .map(wholeScan)
    .filter((scan) => follows(scan, scan.keys, query.sort))
    .map((scan) => planOf(planning, [scan]));
}

/** Never empty: where no index helps, it holds the scan of the collection. */
export function candidatePlans(planning: Planning): QueryPlan[] {
  const { hint, condition } = planning.query;
  const hintedKeys = typeof hint === 'object' ? defaultName(hint) : undefined;
  if (hintedKeys?.startsWith('$natural')) return [planOf(planning, [])];
  // A hint that the schema does not know may name an index that the server has.
  const hinted = planning.catalog.indexes.find(
    ({ name, keys }) => name === hint || defaultName(keys) === hintedKeys,
  );
  const indexes = usableIndexes(planning).filter(({ name }) => !hinted || name === hinted.name);

  const plans = plansFor(planning, indexes, condition);
  if (hinted) return plans.length > 0 ? plans : [planOf(planning, [wholeScan(hinted)])];
  const all = plans.some(({ isInOrder }) => isInOrder)
    ? plans
    : [...plans, ...walksFor(planning, indexes)];
  return all.length > 0 ? all : [planOf(planning, [])];
}

// The rules about how a query meets the indexes.
import type { Row } from '../../../base/values';
import { WORDS } from '../../../read/search';
import {
  conjunctsOf,
  implies,
  isPattern,
  testsOf,
  type Condition,
  type Test,
} from '../../../schema/filters';
import type { IndexDescription } from '../../../schema/indexes';
import { isEquality, type Refusal } from './bounds';
import { pathsOf, quoted, type QueryCheck, type Situation } from './findings';
import { boundedKeys, hasFewValues, plansFor, siteWithin } from './plan';
import { isFlag } from './query';
import { meetsPartialFilter, partialFilterOf, refusalAt, usableIndexes } from './scans';

const MANY_CANDIDATES = 3;

const ownPaths = ({ catalog }: Situation, { paths }: IndexDescription): string[] =>
  paths.filter((path) => !isFlag(catalog, path));

const collectionScan: QueryCheck = ({ readsEveryRow, query }) => {
  const fields = pathsOf(query.tests);
  return (
    readsEveryRow &&
    query.tests.length > 0 && {
      fields,
      message: `No index narrows the filter${fields.length > 0 ? ` on ${quoted(fields)}` : ''}, so every row is read.`,
      wantsIndex: true,
    }
  );
};

const prefixMissed: QueryCheck = (situation) => {
  const { query, plan, readsEveryRow } = situation;
  const filtered = pathsOf(query.tests).filter((path) => path !== '_id');
  const walked =
    plan.isInOrder || plan.scans.length > 1 ? [] : plan.scans.map(({ index }) => index);
  for (const index of readsEveryRow ? situation.catalog.indexes : walked) {
    const [first = '', ...rest] = ownPaths(situation, index);
    const fields = rest.filter((path) => filtered.includes(path));
    if (index.kind !== 'ordered' || fields.length === 0 || filtered.includes(first)) continue;
    const message = `The index "${index.name}" has ${quoted(fields)} behind "${first}", which the filter leaves out.`;
    return { fields, message, change: `Filter on "${first}" too.`, wantsIndex: true };
  }
};

function explainRefusal(
  situation: Situation,
  index: IndexDescription,
  test: Test,
): [cause: string, change?: string] | undefined {
  const { condition } = situation.query;
  const refusal: Refusal | undefined =
    refusalAt(situation, index, test) ??
    (meetsPartialFilter(situation, index, [condition]) ? undefined : 'where');
  if (refusal === 'sparse') {
    return [
      `leaves out the rows that have no "${test.path}", and the filter can match those`,
      'Match on values other than null.',
    ];
  }
  if (refusal === 'collation') {
    const collation = JSON.stringify(index.collation ?? { locale: 'simple' });
    return ['has another collation than the query', `Give the query the collation ${collation}.`];
  }
  if (refusal !== 'where') return undefined;
  const branch = conjunctsOf(condition)
    .flatMap((part) => (part.kind === 'or' ? part.parts : []))
    .find((part) => testsOf(part).includes(test));
  if (branch && meetsPartialFilter(situation, index, [branch])) return undefined;
  const unmet = conjunctsOf(partialFilterOf(index))
    .filter((part) => !implies(branch ?? condition, part, { collation: index.collation }))
    .flatMap(testsOf);
  const cause = 'holds only some rows, and the filter can match others';
  // No condition can be added to a filter that asks for those very rows.
  const isSettled = ({ path, operator, values, negated }: Test): boolean =>
    pathsOf(unmet).includes(path) &&
    (operator === '$in'
      ? !negated && !values.some(isPattern)
      : operator === '$exists' && !!negated);
  if (testsOf(branch ?? condition).some(isSettled)) return [cause];
  const entries = Object.entries(index.where as Row);
  const missing = entries.filter(([path]) => path.startsWith('$') || pathsOf(unmet).includes(path));
  const where = JSON.stringify(Object.fromEntries(missing), (_key, value: unknown) =>
    value === -Infinity ? -Number.MAX_VALUE : value,
  );
  return [cause, `Add ${where} to ${branch ? 'the branch of the $or' : 'the filter'}.`];
}

const partialFilterUnmet: QueryCheck = (situation) => {
  if (!situation.readsEveryRow) return undefined;
  for (const index of usableIndexes(situation)) {
    const test = situation.query.tests.find(({ path }) => path === ownPaths(situation, index)[0]);
    const [cause, change] = (test && explainRefusal(situation, index, test)) ?? [];
    if (test && cause)
      return {
        fields: [test.path],
        message: `The index "${index.name}" ${cause}.`,
        change,
        wantsIndex: !change,
      };
  }
};

const orBranchUnindexed: QueryCheck = (situation) => {
  if (!situation.readsEveryRow) return undefined;
  const { condition } = situation.query;
  const [indexes, site] = [usableIndexes(situation), siteWithin(undefined, condition)];
  const unindexed = conjunctsOf(condition)
    .flatMap((part) => (part.kind === 'or' ? part.parts : []))
    .filter((branch) => !plansFor(situation, indexes, branch, site).some((plan) => plan.isBounded));
  const fields = pathsOf(unindexed.flatMap(testsOf)).filter(
    (path) => !isFlag(situation.catalog, path),
  );
  const message = `An $or uses indexes only if each branch can, and none serves ${quoted(fields)}.`;
  return fields.length > 0 && { fields, message, wantsIndex: true };
};

/** A handful of rows is sorted at no cost, and no index can order the matches of a keyword. */
/** As for a caller who is a member of nothing. */
const findsNothing = (condition: Condition): boolean =>
  condition.kind === 'test'
    ? condition.operator === '$in' && !condition.negated && condition.values.length === 0
    : condition.kind === 'and' && condition.parts.some(findsNothing);

const sortsNeedlessly = ({ query, plan, isLookUp }: Situation): boolean =>
  query.sort.length > 0 &&
  !plan.isInOrder &&
  !isLookUp &&
  !findsNothing(query.condition) &&
  !plan.scans.some(({ index }) => index.kind === 'text' || index.paths[0] === WORDS);

const memorySort: QueryCheck = (situation) => {
  const fields = situation.query.sort.map(([path]) => path);
  const message = `No index gives the order of ${quoted(fields)}, so all matching rows are sorted in memory.`;
  return sortsNeedlessly(situation) && { fields, message, wantsIndex: true };
};

const sortDirection: QueryCheck = (situation) => {
  const { sort } = situation.query;
  if (sort.length < 2 || !sortsNeedlessly(situation)) return undefined;
  const fields = sort.map(([path]) => path);
  for (const { name, keys, paths } of situation.catalog.indexes) {
    const start = paths.indexOf(fields[0] as string);
    const isInSequence = start !== -1 && fields.every((path, i) => paths[start + i] === path);
    const signs = new Set(sort.map(([path, direction]) => direction * Number(keys[path])));
    if (!isInSequence || signs.size === 1) continue;
    const order = JSON.stringify(Object.fromEntries(fields.map((path) => [path, keys[path]])));
    const message = `The sort is neither the order of the index "${name}" nor its reverse.`;
    return { fields, message, change: `Sort by ${order} or its reverse.`, wantsIndex: true };
  }
};

const rangeBeforeEquality: QueryCheck = ({ catalog, plan }) => {
  for (const scan of plan.scans) {
    const keys = boundedKeys(catalog, scan);
    const range = keys.find((key) => !isEquality(key));
    const late = range && keys.slice(keys.indexOf(range)).find(isEquality);
    if (!late) continue;
    const message = `The index "${scan.index.name}" has the range on "${range.path}" before the equality on "${late.path}", so it reads keys that cannot match.`;
    return { fields: [range.path, late.path], message, wantsIndex: true };
  }
};

const lowSelectivity: QueryCheck = ({ catalog, plan }) => {
  const fields = pathsOf(plan.scans.flatMap((scan) => boundedKeys(catalog, scan)));
  const isWeak = plan.isBounded && !plan.isInOrder && !plan.scans.some(({ index }) => index.where);
  return (
    isWeak &&
    fields.length > 0 &&
    fields.every((path) => hasFewValues(catalog, path)) && {
      fields,
      message: `The index is bounded only by ${quoted(fields)}, whose few values each match many rows.`,
      change: 'Filter on an indexed field with many values too.',
      wantsIndex: true,
    }
  );
};

const lowCoverage: QueryCheck = ({ catalog, query, plan, coverage, isLookUp }) => {
  if (!plan.isBounded || isLookUp || coverage >= query.minCoverage) return undefined;
  const bounded = pathsOf(plan.scans.flatMap((scan) => boundedKeys(catalog, scan)));
  const fields = pathsOf(query.tests).filter((path) => !bounded.includes(path));
  return {
    fields,
    message: `Rows are fetched only to test ${quoted(fields)}, which the index does not bound.`,
    wantsIndex: true,
  };
};

const couldBeCovered: QueryCheck = ({ catalog, query, plan, readsEveryRow }) => {
  const [{ index } = {}, other] = plan.scans;
  const { _id: withId = true, ...projection } = query.projection;
  const selected = Object.keys(projection).filter((path) => projection[path]);
  if (!index || other || readsEveryRow || selected.length === 0 || index.kind !== 'ordered')
    return undefined;
  const needed = [...selected, ...pathsOf(query.tests)];
  const isInIndex = (path: string): boolean =>
    index.paths.includes(path) && !catalog.arrayAround(path);
  if (!needed.every(isInIndex) || index.collation || !withId || isInIndex('_id')) return undefined;

  const testsFlag = testsOf(query.condition).some(({ path }) => isFlag(catalog, path));
  const lacksFlag = testsFlag && !isInIndex('deleted');
  return {
    fields: selected,
    message: `The index "${index.name}" has every selected field, yet each row is fetched for its "_id".`,
    change: `Add "_id": 0 to the projection${lacksFlag ? ', and "deleted": 1 to the index' : ''}.`,
  };
};

const manyCandidates: QueryCheck = ({ query, plan, candidates, isLookUp }) => {
  const rivals = candidates.filter(({ isBounded, scans }) => isBounded && scans.length === 1);
  const names = [...new Set(rivals.map(({ scans }) => scans[0]?.index.name as string))];
  return (
    !query.hint &&
    !isLookUp &&
    plan.scans.length === 1 &&
    names.length >= MANY_CANDIDATES && {
      fields: pathsOf(query.tests),
      message: `The server tries ${names.length} indexes for this query: ${quoted(names)}.`,
      change: `Consider the hint "${plan.scans[0]?.index.name}".`,
    }
  );
};

export const INDEX_RULES = {
  'collection-scan': collectionScan,
  'prefix-missed': prefixMissed,
  'partial-filter-unmet': partialFilterUnmet,
  'memory-sort': memorySort,
  'or-branch-unindexed': orBranchUnindexed,
  'range-before-equality': rangeBeforeEquality,
  'low-selectivity': lowSelectivity,
  'sort-direction': sortDirection,
  'low-coverage': lowCoverage,
  'could-be-covered': couldBeCovered,
  'many-candidates': manyCandidates,
};

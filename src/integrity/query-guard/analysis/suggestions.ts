// Finds the index that clears a finding, by planning the query again with it.
import lowerFirst from 'lodash/lowerFirst';
import uniqBy from 'lodash/uniqBy';
import type { QueryFinding, SuggestedIndex } from '../../../base/query-findings';
import { conjunctsOf, type Condition } from '../../../schema/filters';
import {
  defaultName,
  describeIndex,
  isAutomatic,
  type IndexDescription,
} from '../../../schema/indexes';
import { boundOf, refusalOf, type Bound } from './bounds';
import type { Observation, QueryCheck, Situation } from './findings';
import { MAX_MERGED_SCANS } from './order';
import { plansFor, siteWithin } from './plan';
import { isFlag } from './query';
import { usableIndexes, type Site } from './scans';
import { situationOf } from './situation';

const PLAIN_INDEX = describeIndex({});
/** MongoDB's limit, less one for `deleted`. */
const MAX_KEYS = 31;

type IndexKey = readonly [path: string, type: unknown];

/** The keys that the tests at a site ask for, as equalities and as ranges. */
function keysAt(
  { catalog }: Situation,
  site: Site,
): Record<'equal' | 'listed' | 'ranged', IndexKey[]> {
  const tests = [...site.own, ...site.outer].filter(
    ({ path }) => !isFlag(catalog, path) && (catalog.nodeAt(path) ?? !catalog.isStrict),
  );
  const bounds = tests
    .filter(
      (test) =>
        !refusalOf(PLAIN_INDEX, test, {
          isArray: !!catalog.arrayAround(test.path),
          sharesCollation: true,
        }),
    )
    .map((test) => boundOf(PLAIN_INDEX, test));
  const keysOf = (fits: (bound: Bound) => boolean): IndexKey[] =>
    bounds.filter(fits).map(({ test }) => [test?.path as string, 1]);
  const isShortList = ({ width, count }: Bound): boolean =>
    width === 'points' && count <= MAX_MERGED_SCANS;
  return {
    equal: keysOf(({ width }) => width === 'point'),
    listed: keysOf(isShortList),
    ranged: [
      ...keysOf(
        (bound) => bound.width === 'range' || (bound.width === 'points' && !isShortList(bound)),
      ),
      ...keysOf(({ width }) => width === 'wide'),
      ...tests
        .filter(({ operator }) => operator === '$geo')
        .map(({ path }): IndexKey => [path, '2dsphere']),
    ],
  };
}

/** An index that is the start of the wanted one, and that loses nothing by growing. */
function extendable({ catalog }: Situation, keys: IndexKey[]): IndexDescription | undefined {
  return catalog.indexes.findLast(
    (index) =>
      !isAutomatic(index.name) &&
      Object.keys(index.options).every((option) => option === 'name') &&
      index.paths.length < keys.length &&
      index.paths.every((path, i) => keys[i]?.[0] === path && keys[i][1] === index.keys[path]),
  );
}

/** Indexes for a site, best first: equality, sort, range; then what fits where that cannot. */
function designsFor(situation: Situation, site: Site): IndexKey[][] {
  const { catalog, query } = situation;
  const { equal, listed, ranged } = keysAt(situation, site);
  // Equalities may stand in any order, so those that start an index come first.
  const leads = catalog.indexes
    .filter(
      ({ name, paths }) =>
        !isAutomatic(name) && paths.every((path) => equal.some(([own]) => own === path)),
    )
    .sort((a, b) => b.paths.length - a.paths.length)[0];
  const fixed = [
    ...Object.entries(leads?.keys ?? {}).filter(([, type]) => typeof type === 'number'),
    ...equal,
  ];
  const sort = query.sort.filter(([path, direction]) => direction !== 0 && catalog.nodeAt(path));
  const isSorted = ([path]: IndexKey): boolean => sort.some(([own]) => own === path);
  const flag: IndexKey[] = catalog.isSoftDeleting ? [['deleted', 1]] : [];

  return [
    [...fixed, ...listed.filter((key) => !isSorted(key)), ...sort, ...ranged],
    [...fixed, ...sort, ...listed, ...ranged],
    [...flag, ...fixed, ...sort, ...listed, ...ranged],
    [...fixed, ...listed, ...ranged],
    [...flag, ...fixed, ...listed, ...ranged],
  ].map((keys) => {
    const arrays = keys.flatMap(([path]) => catalog.arrayAround(path) ?? []);
    const fits = ([path]: IndexKey): boolean =>
      (catalog.arrayAround(path) ?? arrays[0]) === arrays[0];
    return uniqBy(keys.filter(fits), ([path]) => path).slice(0, MAX_KEYS);
  });
}

/** Sets of indexes to try: one for the whole filter, or one for each branch of an `$or`. */
function* proposals(situation: Situation): Generator<IndexKey[][]> {
  const { condition, sort } = situation.query;
  const root = siteWithin(undefined, condition);
  for (const design of designsFor(situation, root)) yield [design];

  const indexes = usableIndexes(situation);
  const isServed = (branch: Condition): boolean =>
    plansFor(situation, indexes, branch, root).some(({ isBounded }) => isBounded);
  for (const part of conjunctsOf(condition)) {
    if (part.kind !== 'or') continue;
    const unserved = part.parts.filter((branch) => !isServed(branch));
    for (const branches of sort.length > 0 ? [part.parts, unserved] : [unserved]) {
      const designs = branches.map((branch) => designsFor(situation, siteWithin(root, branch)));
      for (const i of designs[0]?.keys() ?? []) yield designs.map((list) => list[i] as IndexKey[]);
    }
  }
}

function entryFor({ catalog, query }: Situation, keys: IndexKey[]): SuggestedIndex {
  const fields = Object.fromEntries(keys);
  const isTaken = catalog.indexes.some(({ name }) => name === defaultName(fields));
  return {
    fields,
    ...(query.collation !== catalog.collation && {
      collation: query.collation ?? { locale: 'simple' },
    }),
    ...(isTaken && { name: `${defaultName(fields)}_all` }),
  };
}

function withIndexes(
  situation: Situation,
  entries: SuggestedIndex[],
  replaced?: IndexDescription,
): Situation {
  const { catalog, query } = situation;
  const added = entries.map(({ fields, ...options }) =>
    describeIndex(fields, { collation: catalog.collation, ...options }),
  );
  const indexes = [...catalog.indexes.filter((index) => index !== replaced), ...added];
  return situationOf({ catalog: { ...catalog, indexes }, query });
}

type Advice = Pick<QueryFinding, 'suggestion' | 'indexes'>;

function adviseIndex(situation: Situation, rule: QueryCheck): Advice | undefined {
  let fallback: Advice | undefined;
  for (const proposal of proposals(situation)) {
    const designs = uniqBy(proposal, String).filter((keys) => keys.length > 0);
    const indexes = designs.map((keys) => entryFor(situation, keys));
    const [only, second] = designs;
    if (!only) continue;
    const replaced = second || indexes[0]?.collation ? undefined : extendable(situation, only);
    const outcome = withIndexes(situation, indexes, replaced);
    if (rule(outcome)) continue;
    const json = indexes.map((index) => JSON.stringify(index)).join(', ');
    const suggestion = replaced
      ? `Extend the index "${replaced.name}" to: ${json}`
      : `Add to "indexes": ${json}`;
    // An index that gives the order but narrows nothing is the last resort.
    if (!outcome.readsEveryRow) return { suggestion, indexes };
    fallback ??= { suggestion, indexes };
  }
  return fallback;
}

function lastResort({ query }: Situation): string {
  if (query.hint) return 'Remove the hint, or name an index that fits.';
  if (query.tests.some(({ operator }) => operator === '$text')) {
    return 'Add a text index, with "index": "text" on the fields to search.';
  }
  if (query.tests.some(({ operator, negated }) => operator === '$exists' && !negated)) {
    return 'No index is bounded by $exists: test for a value or a range instead.';
  }
  return 'No index can serve it as it is written: add an equality on an indexed field.';
}

export const asAlternative = (suggestion: string): string => `Or ${lowerFirst(suggestion)}`;

/** Changing the query comes first, then extending an index, then a new one. */
export function advise(
  situation: Situation,
  rule: QueryCheck,
  { change, wantsIndex }: Observation,
): Advice {
  const advice = wantsIndex ? adviseIndex(situation, rule) : undefined;
  if (!advice) return { suggestion: change ?? lastResort(situation) };
  if (!change) return advice;
  return { ...advice, suggestion: `${change} ${asAlternative(advice.suggestion)}` };
}

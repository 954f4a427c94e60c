// The rules about how a query is written, whatever the indexes.
import { nearest } from '../../../base/suggest';
import { fieldsBelow, innermost, isBookkeeping } from '../../../schema/fields';
import { UNANCHORED, type Condition } from '../../../schema/filters';
import { pathsOf, quoted, type QueryCheck, type Situation } from './findings';

export const LARGE_SKIP = 1000;
const MANY_FIELDS = 20;

const unknownField: QueryCheck = ({ catalog, query }) => {
  const sorted = query.sort.filter(([, direction]) => direction !== 0).map(([path]) => ({ path }));
  const fields = pathsOf([...query.tests, ...sorted]).filter((path) => !catalog.nodeAt(path));
  if (!catalog.isStrict || fields.length === 0) return undefined;
  const known = pathsOf(fieldsBelow(catalog.root).filter(({ kind }) => kind !== 'virtual'));
  const guesses = fields.flatMap((path) => nearest(path, known) ?? []);
  return {
    fields,
    message: `The model stores no field ${quoted(fields)}.`,
    change: guesses.length > 0 ? `Did you mean ${quoted(guesses)}?` : 'Name a field of the model.',
  };
};

const unanchoredRegex: QueryCheck = ({ query, isLookUp }) => {
  const fields = pathsOf(query.tests.filter(({ values }) => values.includes(UNANCHORED)));
  return (
    !isLookUp &&
    fields.length > 0 && {
      fields,
      message: `The pattern on ${quoted(fields)} has no fixed start or ignores case, so it is tried on every value.`,
      change:
        'Start it with ^ and drop the flag i, or search by keyword with "search.mode": "prefix".',
    }
  );
};

const negation: QueryCheck = ({ query, isLookUp }) => {
  const fields = pathsOf(
    query.tests.filter(({ negated, operator }) => negated && operator !== '$exists'),
  );
  return (
    !isLookUp &&
    fields.length > 0 && {
      fields,
      message: `The negation on ${quoted(fields)} leaves an index nearly all of its keys to read.`,
      change: 'List the values that you want with $in, or use a range.',
    }
  );
};

const USE_CURSOR = 'Page with the "cursor" of search, or with a range on the sort key.';

const largeSkip: QueryCheck = ({ query }) =>
  query.skip >= LARGE_SKIP && {
    fields: [],
    message: `The server reads every row that it skips, here ${LARGE_SKIP} or more.`,
    change: USE_CURSOR,
  };

/** Whether the router can tell from the filter which shards to ask. */
function isTargeted({ catalog, query }: Situation): boolean {
  const names = (condition: Condition): boolean => {
    if (condition.kind !== 'test') {
      return condition.kind === 'and' ? condition.parts.some(names) : condition.parts.every(names);
    }
    const { path, operator, negated, values } = condition;
    const isRange = /^\$[gl]te?$/.test(operator) && !catalog.isShardKeyHashed;
    return (
      path === catalog.shardKey[0] &&
      !negated &&
      !values.includes(UNANCHORED) &&
      (operator === '$in' || isRange)
    );
  };
  return catalog.shardKey.length === 0 || names(query.condition);
}

const onShards =
  (applies: (situation: Situation) => boolean, message: string, change?: string): QueryCheck =>
  (situation) => {
    const fields = situation.catalog.shardKey.slice(0, 1);
    const isSeen = fields.length > 0 && applies(situation);
    return isSeen && { fields, message, change: change ?? `Filter on ${quoted(fields)}.` };
  };

const missingProjection: QueryCheck = ({ catalog, query, isLookUp }) => {
  if (query.operation !== 'find' || isLookUp || Object.keys(query.projection).length > 0)
    return undefined;
  const stored = fieldsBelow(catalog.root)
    .map(innermost)
    .filter(
      ({ kind, path, options }) =>
        !['virtual', 'object'].includes(kind) && !isBookkeeping(path) && options.select !== false,
    );
  const fields = pathsOf(stored.filter((node) => node.kind === 'scalar' && node.type === 'Buffer'));
  if (fields.length === 0 && stored.length <= MANY_FIELDS) return undefined;
  const weight = fields.length > 0 ? `the binary ${quoted(fields)}` : `${stored.length} fields`;
  return {
    fields,
    message: `Whole rows are fetched, with ${weight}.`,
    change: 'Select the fields that you need.',
  };
};

const substringSearch: QueryCheck = ({ catalog, query, plan }) =>
  query.hasSubstring &&
  !plan.isBounded && {
    fields: [...catalog.substringFields],
    message: 'A keyword is matched as a substring, which no index can narrow.',
    change: 'For a large collection, set "search.mode" to "prefix" or "text".',
  };

export const QUERY_RULES = {
  'substring-search': substringSearch,
  'unknown-field': unknownField,
  'unanchored-regex': unanchoredRegex,
  'missing-shard-key': onShards(
    (situation) => !isTargeted(situation),
    'The filter does not name the shard key, so every shard is asked.',
  ),
  'sharded-skip': onShards(
    (situation) => situation.query.skip >= (isTargeted(situation) ? LARGE_SKIP : 1),
    'Each shard that is asked sends the skipped rows to the router.',
    USE_CURSOR,
  ),
  'sharded-count': onShards(
    (situation) => situation.query.operation.startsWith('count') && !isTargeted(situation),
    'The count runs on every shard, and each must check which rows it owns.',
  ),
  negation,
  'large-skip': largeSkip,
  'missing-projection': missingProjection,
};

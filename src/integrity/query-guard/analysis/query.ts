// A query in the form that the planner and the rules read.
import type { Filter } from '../../../base/filters';
import { isList, isRecord, textOf, type Row } from '../../../base/values';
import {
  conjunctsOf,
  group,
  parseFilter,
  readCollation,
  testsOf,
  UNANCHORED,
  type Collation,
  type Condition,
  type Test,
} from '../../../schema/filters';
import type { Catalog } from './catalog';

/** The rest of a query, beside its filter. */
export interface CheckQueryOptions {
  /** As for `query.sort()`: `{ price: -1 }`, `'-price name'` or `[['price', 'desc']]`. */
  sort?: unknown;
  /** As for `query.select()`. */
  projection?: unknown;
  skip?: number;
  collation?: object;
  /** An index's name or keys. */
  hint?: string | object;
  /** Leaves out the live scope, like the query option of that name. */
  withDeleted?: boolean;
  /** The method that would run, such as `countDocuments`; `find` by default. */
  operation?: string;
  /** Whether the filter is that of a search by keyword. */
  hasKeyword?: boolean;
  /** The share of the filter's fields under which `low-coverage` is reported; 0.25 by default. */
  minCoverage?: number;
}

export type SortedPath = readonly [path: string, direction: number];

export interface AnalysedQuery {
  readonly condition: Condition;
  /** Its tests, without those on the flag of soft deletion. */
  readonly tests: readonly Test[];
  /** A direction of 0 is a `$meta` score. */
  readonly sort: readonly SortedPath[];
  readonly projection: Readonly<Row>;
  readonly skip: number;
  readonly collation?: Collation;
  readonly hint?: string | Row;
  readonly operation: string;
  readonly minCoverage: number;
  /** Whether a substring keyword was taken out of the condition. It has a finding of its own. */
  readonly hasSubstring: boolean;
}

/** Reads the forms that Mongoose takes for a sort or a selection; `-path` gets `minus`. */
function entriesOf(given: unknown, minus: number): [string, unknown][] {
  if (isRecord(given)) return Object.entries(given);
  if (given instanceof Map) return [...(given as Map<string, unknown>)];
  const items = typeof given === 'string' ? given.split(/\s+/) : isList(given) ? given : [];
  return items.filter(Boolean).map((item) => {
    if (isList(item)) return item as [string, unknown];
    return textOf(item).startsWith('-') ? [textOf(item).slice(1), minus] : [textOf(item), 1];
  });
}

export function readSort(sort: unknown): SortedPath[] {
  return entriesOf(sort, -1).map(([path, order]) => {
    if (isRecord(order)) return [path, 0];
    return [path, /^(-|desc)/i.test(textOf(order)) ? -1 : 1];
  });
}

/** `+path` only brings back a field that is hidden by default. */
export const readProjection = (projection: unknown): Row =>
  Object.fromEntries(entriesOf(projection, 0).filter(([path]) => !path.startsWith('+')));

export const isFlag = (catalog: Catalog, path: string): boolean =>
  catalog.isSoftDeleting && path === 'deleted';

/** The filter as the server would get it. */
function scoped(catalog: Catalog, filter: Filter, withDeleted?: boolean): Filter {
  if (!catalog.liveRows) return filter;
  const { include, ...conditions } = filter;
  const own = catalog.nodeAt('include') ? filter : conditions;
  return withDeleted || own.deleted !== undefined ? own : { ...own, ...catalog.liveRows };
}

/** In a number, a keyword is looked for by `$expr`, which has no path. */
function matchesSubstring({ substringFields }: Catalog, condition: Condition): boolean {
  return testsOf(condition).some(({ path, operator, values }) =>
    path
      ? substringFields.includes(path) && values.includes(UNANCHORED)
      : substringFields.length > 0 && operator === 'opaque',
  );
}

export function readQuery(
  catalog: Catalog,
  filter: Filter,
  options: CheckQueryOptions,
): AnalysedQuery {
  const parts = conjunctsOf(parseFilter(scoped(catalog, filter, options.withDeleted), catalog));
  const others = parts.filter((part) => !options.hasKeyword || !matchesSubstring(catalog, part));
  const condition = group('and', others);
  const sort = readSort(options.sort);
  const isNatural = sort[0]?.[0] === '$natural';
  return {
    condition,
    tests: testsOf(condition).filter(({ path }) => !isFlag(catalog, path)),
    sort: isNatural ? [] : sort,
    projection: readProjection(options.projection),
    skip: options.skip ?? 0,
    collation: options.collation ? readCollation(options.collation) : catalog.collation,
    hint: isNatural ? { $natural: 1 } : (options.hint as string | Row | undefined),
    operation: options.operation ?? 'find',
    hasSubstring: others.length < parts.length,
    minCoverage: options.minCoverage ?? 0.25,
  };
}

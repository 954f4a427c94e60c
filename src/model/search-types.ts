// The public types of searches and summaries.
import type { ClientSession } from 'mongoose';
import type { IncludePaths } from '../read/include';

export type OneOrMore<Value> = Value | readonly Value[];

/** Conditions by field. */
export interface SearchFilter {
  /** Filters that must all match. */
  and?: readonly SearchFilter[];
  /** Filters of which one must match. */
  or?: readonly SearchFilter[];
  [field: string]: unknown;
}

/** What chooses the rows of a search or of a summary, beside its filter. */
export interface RowOptions<Id = unknown> {
  skip?: number;
  limit?: number;
  /** Only the documents with these ids. */
  ids?: readonly Id[];
  /** Text to look for in the definition's `search.fields`. */
  keyword?: string;
}

export interface DayOptions {
  /** Where a date without a time starts and ends: an IANA name such as `Europe/Paris`. UTC by default. */
  timezone?: string;
}

export type SortInput<Field = string> =
  OneOrMore<{ field?: Field; order?: 'asc' | 'desc' }> | null | '';

export interface PagingOptions<WithTotal = boolean> {
  /** `""` starts paging by cursor, and `meta.next` goes on. */
  cursor?: string | null;
  /** False makes no count: `meta` then has `hasMore` in place of `total`. */
  withTotal?: WithTotal;
}

export interface SearchInput extends SearchFilter, RowOptions, PagingOptions {
  sort?: SortInput;
  include?: IncludePaths;
}

export interface SearchMeta {
  /** Absent with `withTotal: false`. */
  total: number;
  skip: number;
  limit: number;
  /** With `withTotal: false`. */
  hasMore?: boolean;
  /** With a `cursor`: that of the next page, or null at the end. */
  next?: string | null;
}

export interface SearchResult<Item> {
  data: Item[];
  meta: SearchMeta;
}

export type GroupBy<Path = string> =
  Path | { field: Path; by?: 'day' | 'week' | 'month' | 'year'; timezone?: string };

export type Fact<Path = string> =
  { count: true } | { sum: Path } | { avg: Path } | { min: Path } | { max: Path };

export interface SummaryInput extends SearchFilter, RowOptions {
  sort?: SortInput;
  groupBy?: OneOrMore<GroupBy>;
  facts?: Record<string, Fact>;
}

export interface SummaryRow<Values = Record<string, unknown>> {
  /** The value of `groupBy`; for a list, an object of values by path; null without groups. */
  group: unknown;
  facts: Values;
}

export interface SummaryOptions {
  session?: ClientSession | null;
  /** Milliseconds that the server may spend on each command. Under `Model.as` it replaces `queryTime`. */
  maxTimeMS?: number;
}

/** A summary runs when it is awaited. */
export interface Summary<Result = SearchResult<SummaryRow>> extends Pick<
  Promise<Result>,
  'then' | 'catch' | 'finally'
> {
  exec(): Promise<Result>;
  session(session: ClientSession | null): this;
  maxTimeMS(time: number): this;
}

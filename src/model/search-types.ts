// The public types of searches and summaries.
import type { ClientSession } from 'mongoose';
import type { IncludePaths } from '../read/include';
import type { SortKey } from '../schema/fields';

/** Conditions by field. */
export interface SearchFilter {
  /** Filters that must all match. */
  and?: readonly SearchFilter[];
  /** Filters of which one must match. */
  or?: readonly SearchFilter[];
  [field: string]: unknown;
}

interface Paged extends SearchFilter {
  skip?: number;
  limit?: number;
  sort?: Partial<SortKey> | Partial<SortKey>[] | null | '';
  ids?: readonly unknown[];
  keyword?: string;
}

export interface SearchInput extends Paged {
  include?: IncludePaths;
  /** Empty for the first page, then the `meta.next` of the page before. */
  cursor?: string;
  /** False skips the count. */
  withTotal?: boolean;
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

export type GroupBy =
  string | { field: string; by?: 'day' | 'week' | 'month' | 'year'; timezone?: string };

export type Fact =
  { count: true } | { sum: string } | { avg: string } | { min: string } | { max: string };

export interface SummaryInput extends Paged {
  groupBy?: GroupBy | readonly GroupBy[];
  facts?: Record<string, Fact>;
}

export interface SummaryRow {
  /** The value of `groupBy`; for a list, an object of values by path; null without groups. */
  group: unknown;
  facts: Record<string, unknown>;
}

/** A summary runs when it is awaited. */
export interface Summary extends Pick<
  Promise<SearchResult<SummaryRow>>,
  'then' | 'catch' | 'finally'
> {
  exec(): Promise<SearchResult<SummaryRow>>;
  session(session: ClientSession | null): this;
}

// The input and the result of `search` and `summarize`, for the fields of one model.
import type * as untyped from '../search-types';
import type { ModelTypes, Reference } from './description';
import type { TopFilter, Unless } from './filters';
import type { FieldPath, Includes } from './paths';

export type SearchInput<
  T extends ModelTypes,
  Path extends string = string,
  WithTotal extends boolean = boolean,
> = TopFilter<T> &
  untyped.RowOptions<Reference> &
  Unless<untyped.PagingOptions<WithTotal> & untyped.DayOptions, T> & {
    sort?: untyped.SortInput<FieldPath<T, 'one'> | '$natural' | 'relevance'>;
    include?: Includes<T, Path>;
  };

/** A page of results. `meta.next` is there when the search had a `cursor`. */
export interface Page<Item, WithTotal extends boolean = true> {
  data: Item[];
  meta: Omit<untyped.SearchMeta, 'total' | 'hasMore'> &
    (WithTotal extends true
      ? { total: number; hasMore?: undefined }
      : { total?: undefined; hasMore: boolean });
}

export type Fact<T extends ModelTypes> = untyped.Fact<FieldPath<T>>;

export type Facts<T extends ModelTypes> = Record<string, Fact<T>>;

export type SummaryInput<T extends ModelTypes, Named extends Facts<T> = Facts<T>> = TopFilter<T> &
  untyped.RowOptions<Reference> &
  Unless<untyped.DayOptions, T> & {
    groupBy?: untyped.OneOrMore<untyped.GroupBy<FieldPath<T>>>;
    facts?: Named;
    sort?: untyped.SortInput<NoInfer<keyof Named> | 'group'>;
  };

type FactValue<Given> = Given extends { count: true } | { sum: string }
  ? number
  : Given extends { avg: string }
    ? number | null
    : unknown;

export type SummaryRow<Named> = untyped.SummaryRow<{
  -readonly [Name in keyof Named]: FactValue<Named[Name]>;
}>;

export type SummaryQuery<Named> = untyped.Summary<Page<SummaryRow<Named>>>;

// The input and the result of `search` and `summarize`.
import type { ClientSession } from 'mongoose';
import type { ModelTypes, Reference } from './description';
import type { Filter, Unless } from './filters';
import type { FieldPath, Includes } from './paths';

type OneOrMore<Value> = Value | readonly Value[];

type Sort<Field> = OneOrMore<{ field?: Field; order?: 'asc' | 'desc' }> | null | '';

interface Selection {
  skip?: number;
  limit?: number;
  /** Only the documents with these ids. */
  ids?: readonly Reference[];
  /** Text to look for in the definition's `search.fields`. */
  keyword?: string;
}

interface Paging<WithTotal> {
  /** `""` starts paging by cursor, and `meta.next` goes on. */
  cursor?: string | null;
  /** False makes no count: `meta` then has `hasMore` in place of `total`. */
  withTotal?: WithTotal;
}

export type SearchInput<
  T extends ModelTypes,
  Path extends string = string,
  WithTotal extends boolean = boolean,
> = Filter<T> &
  Selection &
  Unless<Paging<WithTotal>, T> & {
    sort?: Sort<FieldPath<T, 'one'> | '$natural'>;
    include?: Includes<T, Path>;
  };

/** A page of results. `meta.next` is there when the search had a `cursor`. */
export interface Page<Item, WithTotal extends boolean = true> {
  data: Item[];
  meta: { skip: number; limit: number; next?: string | null } & (WithTotal extends true
    ? { total: number; hasMore?: undefined }
    : { total?: undefined; hasMore: boolean });
}

interface Period<Field> {
  field: Field;
  by?: 'day' | 'week' | 'month' | 'year';
  timezone?: string;
}

export type Fact<T extends ModelTypes> =
  | { count: true }
  | { sum: FieldPath<T> }
  | { avg: FieldPath<T> }
  | { min: FieldPath<T> }
  | { max: FieldPath<T> };

export type Facts<T extends ModelTypes> = Record<string, Fact<T>>;

export type SummaryInput<T extends ModelTypes, Named extends Facts<T> = Facts<T>> = Filter<T> &
  Selection & {
    groupBy?: OneOrMore<FieldPath<T> | Period<FieldPath<T>>>;
    facts?: Named;
    sort?: Sort<NoInfer<keyof Named> | 'group'>;
  };

type FactValue<Given> = Given extends { count: true } | { sum: string }
  ? number
  : Given extends { avg: string }
    ? number | null
    : unknown;

export interface SummaryRow<Named> {
  group: unknown;
  facts: { -readonly [Name in keyof Named]: FactValue<Named[Name]> };
}

/** A summary runs when it is awaited. */
export interface SummaryQuery<Named> extends Pick<
  Promise<Page<SummaryRow<Named>>>,
  'then' | 'catch' | 'finally'
> {
  exec(): Promise<Page<SummaryRow<Named>>>;
  session(session: ClientSession | null): this;
}

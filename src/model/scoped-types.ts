// The public types of `Model.as(context)`.
import type { Permissions } from '../access/scoped/permissions';
import type { Action } from '../spec/settings';
import type { SearchInput } from './search-types';
import type { DefinedDocument, DefinedModel, Fields, InSession, SearchQuery } from './types';

type Finder = 'find' | 'findOne' | 'findById' | 'findByIdOrSlug' | 'exists' | 'countDocuments';

/** The statics that a scoped model shares with its model. */
export type ScopedStatic =
  | `${Finder}${'' | 'Deleted' | 'WithDeleted'}`
  | `${'update' | 'delete' | 'restore'}${'One' | 'Many'}`
  | `find${'One' | 'ById'}And${'Update' | 'Delete'}`
  | `get${'Create' | 'Update' | 'Search' | 'Summary' | 'Delete' | 'Include'}Validation`
  | 'getBaseSchema'
  | 'distinct'
  | 'summarize'
  | 'upsert'
  | 'findOrCreate'
  | 'createWithInclude'
  | 'modelName';

/** What a caller may do. */
export interface CallerQuestions {
  /** Whether the rule allows the action on the row or, without one, on some row. */
  can(action: Action | 'restore', doc?: object | null): boolean;
  /** The paths that the caller may read and write, and the actions that they may take. */
  permissions(doc?: object | null): Permissions;
  /** The rows on which the action is allowed, as a filter for an aggregation. */
  filter(action?: Action | 'restore'): Fields;
}

/**
 * A model as one caller sees it.
 *
 * @example
 * const page = await Task.as({ authUser, scopes }).search(input).serialize();
 */
export interface ScopedModel<Raw = Fields>
  extends Pick<DefinedModel<Raw>, ScopedStatic>, CallerQuestions {
  search(input?: SearchInput): SearchQuery<Raw>;
  /** An unsaved document that remembers the caller. */
  build(fields?: Fields): DefinedDocument<Raw>;
  create(rows: readonly Fields[], options?: InSession): Promise<DefinedDocument<Raw>[]>;
  create(fields: Fields, options?: InSession): Promise<DefinedDocument<Raw>>;
  insertMany(
    rows: readonly Fields[],
    options?: InSession & { ordered?: boolean },
  ): Promise<DefinedDocument<Raw>[]>;
}

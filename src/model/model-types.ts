import type {
  Aggregate,
  Model,
  mongo,
  MongooseUpdateQueryOptions,
  PipelineStage,
  ProjectionType,
  QueryFilter,
  QueryOptions,
  Schema,
  UpdateQuery,
  UpdateWithAggregationPipeline,
  UpdateWriteOpResult,
} from 'mongoose';
import type { CacheSyncOptions, CacheSyncResult } from '../integrity/cache';
import type { CheckQueryOptions, QueryReport } from '../integrity/query-guard';
import type { Action } from '../schema/fields';
import type { AccessContext } from '../schema/rules';
import type {
  SearchValidationOptions,
  UpdateValidationOptions,
  Validation,
  WriteValidationOptions,
} from '../validation';
import type {
  DefinedDocument,
  DefinedQuery,
  DocumentMethods,
  Fields,
  InSession,
  QueryHelpers,
  SearchQuery,
} from './document-types';
import type { Permissions } from './scoped/permissions';
import type {
  SearchInput,
  SearchResult,
  Summary,
  SummaryInput,
  SummaryOptions,
} from './search-types';

type FinderName = 'find' | 'findOne' | 'findById' | 'findByIdOrSlug' | 'exists' | 'countDocuments';

/** The statics that a scoped model shares with its model. */
export type ScopedStatic =
  | `${FinderName}${'' | 'Deleted' | 'WithDeleted'}`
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
  can(action: Action, doc?: object | null): boolean;
  /** The paths that the caller may read and write, and the actions that they may take. */
  permissions(doc?: object | null): Permissions;
  /** The rows on which the action is allowed, as a filter for an aggregation. */
  filter(action?: Action): Fields;
}

/**
 * A model as one caller sees it.
 *
 * @example
 * const page = await Task.as({ authUser, scopes }).search(input).serialize();
 */
export interface ScopedModel<Raw = Fields>
  extends Pick<DefinedModel<Raw>, ScopedStatic>, CallerQuestions {
  /** The same model, on which `can`, `permissions`, `filter` and `actions` answer for rules that cross relations. */
  resolve(options?: InSession): Promise<ScopedModel<Raw>>;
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

type Finder<Subject, Result, Raw> = (
  subject?: Subject,
  projection?: ProjectionType<Raw> | null,
  options?: QueryOptions<Raw>,
) => DefinedQuery<Result, Raw>;

type Filtered<Result, Raw> = (
  filter?: QueryFilter<Raw>,
  options?: QueryOptions<Raw>,
) => DefinedQuery<Result, Raw>;

/** Mongoose's own signatures take no option that it does not know. */
type Updater<Raw> = (
  filter: QueryFilter<Raw>,
  update: UpdateQuery<Raw> | UpdateWithAggregationPipeline,
  options: mongo.UpdateOptions &
    MongooseUpdateQueryOptions<Raw> & { withDeleted?: boolean; guard?: boolean },
) => DefinedQuery<UpdateWriteOpResult, Raw>;

interface Finders<Raw> {
  find: Finder<QueryFilter<Raw>, DefinedDocument<Raw>[], Raw>;
  findOne: Finder<QueryFilter<Raw>, DefinedDocument<Raw> | null, Raw>;
  findById: Finder<unknown, DefinedDocument<Raw> | null, Raw>;
  findByIdOrSlug: Finder<string, DefinedDocument<Raw> | null, Raw>;
  exists: Filtered<{ _id: unknown } | null, Raw>;
  countDocuments: Filtered<number, Raw>;
}

type DeletedFinders<Raw> = {
  [Name in keyof Finders<Raw> as `${Name}${'Deleted' | 'WithDeleted'}`]: Finders<Raw>[Name];
};

export interface ModelStatics<Raw = Fields> extends DeletedFinders<Raw> {
  /** A page of rows with their total. */
  search(
    pipeline: PipelineStage[],
    paging?: Pick<SearchInput, 'skip' | 'limit' | 'sort'> & InSession,
  ): Aggregate<SearchResult<Fields>>;
  search(input?: SearchInput, options?: InSession): SearchQuery<Raw>;
  /** Counts and sums, by group. */
  summarize(input?: SummaryInput, options?: SummaryOptions): Summary;
  /** The model as one caller sees it, with every rule enforced. */
  as(context: AccessContext): ScopedModel<Raw>;
  /** By id when the value is 24 hex digits, else by `slug`. */
  findByIdOrSlug: Finders<Raw>['findByIdOrSlug'];
  updateOne: Updater<Raw>;
  updateMany: Updater<Raw>;
  restoreOne: Filtered<{ acknowledged: boolean; restoredCount: number }, Raw>;
  restoreMany: Filtered<{ acknowledged: boolean; restoredCount: number }, Raw>;
  destroyOne: Filtered<{ acknowledged: boolean; destroyedCount: number }, Raw>;
  destroyMany: Filtered<{ acknowledged: boolean; destroyedCount: number }, Raw>;
  /** Assigns and saves, or creates. Sets `$locals.created` and `$locals.updated`. */
  upsert(query: Fields, fields?: Fields, options?: InSession): Promise<DefinedDocument<Raw>>;
  findOrCreate(query: Fields, fields?: Fields, options?: InSession): Promise<DefinedDocument<Raw>>;
  /** Creates, and loads `fields.include`. */
  createWithInclude(fields: Fields, options?: InSession): Promise<DefinedDocument<Raw>>;
  /** Fills absent snapshots, and corrects synced copies and the words of prefix keywords. */
  syncCacheFields(options?: CacheSyncOptions): Promise<CacheSyncResult>;
  /** How the server would run a query, and what is wrong with that. Needs no database. */
  checkQuery(filter?: Fields, options?: CheckQueryOptions): QueryReport;
  getCreateValidation(options?: WriteValidationOptions): Validation;
  getUpdateValidation(options?: UpdateValidationOptions): Validation;
  getSearchValidation(options?: SearchValidationOptions): Validation<SearchInput>;
  getSummaryValidation(options?: SearchValidationOptions): Validation<SummaryInput>;
  getDeleteValidation(): Validation<unknown>;
  getIncludeValidation(): Validation<{ include?: string | string[] }>;
  /** Describes a serialized document. */
  getBaseSchema(): Validation;
}

export type DefinedModel<Raw = Fields> = ModelStatics<Raw> &
  Model<Raw, QueryHelpers, object, object, DefinedDocument<Raw>>;

export type DefinedModels = Record<string, DefinedModel>;

export type DefinedSchema = Schema<
  Fields,
  DefinedModel,
  DocumentMethods,
  QueryHelpers,
  object,
  ModelStatics
>;

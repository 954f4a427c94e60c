// The public types of models that have no generated ones: loose about fields, exact about methods.
import type {
  Aggregate,
  ClientSession,
  HydratedDocument,
  Model,
  PipelineStage,
  ProjectionType,
  QueryFilter,
  QueryOptions,
  mongo,
  MongooseUpdateQueryOptions,
  UpdateQuery,
  UpdateWithAggregationPipeline,
  UpdateWriteOpResult,
  QueryWithHelpers,
  Schema,
} from 'mongoose';
import type { AccessContext } from '../access/caller';
import type { CacheSyncOptions, CacheSyncResult } from '../cache';
import type { IncludePaths } from '../include/paths';
import type { QueryReport } from '../indexes/analysis/check-query';
import type { CheckQueryOptions } from '../indexes/analysis/query';
import type { DeletePlan } from '../on-delete';
import type { SerializeContext } from '../serialize/run';
import type { SearchValidationOptions, WriteValidationOptions } from '../validation';
import type { Validation } from '../validation/validation';
import type { ScopedModel } from './scoped-types';
import type { SearchInput, SearchResult, Summary, SummaryInput } from './search-types';

export type Fields = Record<string, unknown>;

/** The content of a definition file. */
export interface ModelDefinition {
  attributes?: Fields;
  [key: string]: unknown;
}

export interface InSession {
  session?: ClientSession | null;
}

/** What every model has beside its attributes. */
export interface SystemFields {
  createdAt: Date;
  updatedAt: Date;
  deleted: boolean;
  deletedAt?: Date;
}

/** A row as a caller gets it: a rule or a selection may leave out any field but the id. */
export type SerializedRow<Raw = Fields> = { id: string } & Partial<
  Raw & Omit<SystemFields, 'deleted'>
> &
  Fields;

export interface DocumentMethods<Raw = Fields> {
  /**
   * Hides the row and applies `onDelete`. Runs no validation.
   *
   * @example
   * await shop.delete({ defer: true }); // `resumeDeletes` takes its products
   */
  delete(options?: InSession & { defer?: boolean }): Promise<this>;
  /** What `delete` would do, and what would refuse it. Changes nothing. */
  planDelete(options?: InSession): Promise<DeletePlan>;
  /** Brings back a deleted row, with what its deletion took. */
  restore(options?: InSession): Promise<this>;
  /** Removes the row for good. */
  destroy(options?: InSession): Promise<{ acknowledged: boolean; destroyedCount: number }>;
  /**
   * On a model with `states`: takes an action, with one conditional write.
   *
   * @example
   * await order.transition('pay'); // or a TransitionError
   */
  transition(action: string, options?: InSession): Promise<this>;
  /** On a model with `states`: the actions that are possible now, for the document's caller. */
  actions(): string[];
  /**
   * On a model with a `hash` field: whether the text is the one whose hash is stored.
   *
   * @example
   * if (!(await user.verify('password', body.password))) ctx.throw(401);
   */
  verify(field: string, plain: unknown, options?: InSession): Promise<boolean>;
  /** Like `set`, but null, `""` and undefined unset. */
  assign(fields: Fields): this;
  /** Assigns, and loads `fields.include` after the next save. */
  assignWithInclude(fields: Fields): this;
  /** Loads references, and selects what serialization shows. */
  include(paths: IncludePaths, options?: InSession & { force?: boolean }): Promise<this>;
  /** Fetches the row again, in place. */
  reload(options?: InSession): Promise<this>;
  /** An unsaved copy, with counters added to its unique values. */
  clone(): this;
  /** Every value that is set, with no access control. */
  export(): Fields;
  /** The document as `context` may see it. */
  toObject(context?: SerializeContext): SerializedRow<Raw>;
  toJSON(context?: SerializeContext): SerializedRow<Raw>;
}

/** The result of a query as plain data. */
export type Serialized<Result> = Result extends readonly unknown[]
  ? SerializedRow[]
  : Result extends null
    ? null
    : Result extends { toObject: unknown }
      ? SerializedRow
      : Result extends SearchResult<unknown>
        ? SearchResult<SerializedRow>
        : SerializedRow;

export interface QueryHelpers {
  /** Runs a find or a search, and resolves to what `toObject(context)` would give, with no documents made. */
  serialize<Result>(
    this: { exec(): Promise<Result> },
    context?: SerializeContext,
  ): Promise<Serialized<Result>>;
  /** Loads references and selects fields, such as `shop.owner` or `^name`. */
  include<Self>(this: Self, paths: IncludePaths): Self;
}

export type DefinedDocument<Raw = Fields> = DocumentMethods<Raw> &
  SystemFields &
  HydratedDocument<Raw, object, QueryHelpers> & { id: string };

export type DefinedQuery<Result, Raw = Fields> = QueryWithHelpers<
  Result,
  DefinedDocument<Raw>,
  QueryHelpers,
  Raw
>;

type PageQuery<Item, Raw> = QueryWithHelpers<
  SearchResult<Item>,
  DefinedDocument<Raw>,
  QueryHelpers,
  Raw,
  'search'
>;

/** Not typed as a find, whose `lean` would turn the whole page into one row. */
export type SearchQuery<Raw = Fields> = { lean(): PageQuery<Raw, Raw> } & PageQuery<
  DefinedDocument<Raw>,
  Raw
>;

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
  summarize(input?: SummaryInput, options?: InSession): Summary;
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
  getUpdateValidation(options?: WriteValidationOptions): Validation;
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

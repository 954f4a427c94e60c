import type {
  Aggregate,
  CreateOptions,
  InsertManyOptions,
  Model,
  PipelineStage,
  ProjectionType,
  QueryOptions,
} from 'mongoose';
import type { AccessContext } from '../../schema/rules';
import type {
  SearchValidationOptions,
  UpdateValidationOptions,
  Validation,
  WriteValidationOptions,
} from '../../validation';
import type { Fields, InSession, QueryHelpers } from '../document-types';
import type { CallerQuestions, ModelStatics, ScopedStatic } from '../model-types';
import type { SearchInput as LooseSearch, SummaryOptions } from '../search-types';
import type { ModelTypes, Reference } from './description';
import type { Serialized, TypedDocument } from './document';
import type { RowFilter } from './filters';
import type { Includes, LoadedBy } from './paths';
import type { TypedQuery } from './query';
import type { Facts, Page, SearchInput, SummaryInput, SummaryQuery } from './search';
import type { TypedUpdater } from './updates';

type One = { _id: unknown };

type FindFilter<T extends ModelTypes, Path extends string> = RowFilter<T> & {
  include?: Includes<T, Path>;
};

type Rest<T extends ModelTypes> = [
  projection?: ProjectionType<T['row']> | null,
  options?: QueryOptions<T['row']>,
];

interface Finders<T extends ModelTypes> {
  find<const Path extends string = never>(
    filter?: FindFilter<T, Path>,
    ...rest: Rest<T>
  ): TypedQuery<T, One[], Path>;
  findOne<const Path extends string = never>(
    filter?: FindFilter<T, Path>,
    ...rest: Rest<T>
  ): TypedQuery<T, One | null, Path>;
  findById(id: Reference | null | undefined, ...rest: Rest<T>): TypedQuery<T, One | null>;
  /** By id when the value is 24 hex digits, else by `slug`. */
  findByIdOrSlug(idOrSlug: string, ...rest: Rest<T>): TypedQuery<T, One | null>;
}

type DeletedFinders<T extends ModelTypes> = {
  [Name in keyof Finders<T> as `${Name}${'Deleted' | 'WithDeleted'}`]: Finders<T>[Name];
};

/** The statics whose types depend on the model's fields. */
interface FieldStatics<T extends ModelTypes> extends Finders<T>, DeletedFinders<T> {
  /**
   * A page of documents with their total.
   *
   * @example
   * const { data } = await Product.search({ price: { lte: 20 } }).include('shop');
   */
  search<const Path extends string = never, WithTotal extends boolean = true>(
    input?: SearchInput<T, Path, WithTotal>,
  ): TypedQuery<T, Page<One, WithTotal>, Path, T['defaultInclude']>;
  /** Counts, sums and averages by group. */
  summarize<const Named extends Facts<T> = { count: { count: true } }>(
    input?: SummaryInput<T, Named>,
    options?: SummaryOptions,
  ): SummaryQuery<Named>;
  create(values: readonly T['values'][], options?: CreateOptions): Promise<TypedDocument<T>[]>;
  create(values: T['values']): Promise<TypedDocument<T>>;
  insertMany(
    values: readonly T['values'][],
    options?: InsertManyOptions,
  ): Promise<TypedDocument<T>[]>;
  updateOne: TypedUpdater<T>;
  updateMany: TypedUpdater<T>;
  /** Creates, and loads `values.include`. */
  createWithInclude<const Path extends string = never>(
    values: T['values'] & { include?: Includes<T, Path> },
    options?: InSession,
  ): Promise<TypedDocument<T, LoadedBy<Path>>>;
  /** Assigns and saves, or creates. Sets `$locals.created` and `$locals.updated`. */
  upsert(
    query: RowFilter<T>,
    fields?: T['changes'],
    options?: InSession,
  ): Promise<TypedDocument<T>>;
  findOrCreate(
    query: RowFilter<T>,
    fields?: T['changes'],
    options?: InSession,
  ): Promise<TypedDocument<T>>;
  getCreateValidation(options?: WriteValidationOptions): Validation<T['create']>;
  getUpdateValidation(options?: UpdateValidationOptions): Validation<T['update']>;
  getSearchValidation(options?: SearchValidationOptions): Validation<SearchInput<T>>;
  getSummaryValidation(options?: SearchValidationOptions): Validation<SummaryInput<T>>;
  /** Describes a serialized document. */
  getBaseSchema(): Validation<Serialized<T>>;
}

interface OwnStatics<T extends ModelTypes> {
  /** Pages an aggregation. */
  search(
    pipeline: PipelineStage[],
    paging?: Pick<LooseSearch, 'skip' | 'limit' | 'sort'>,
  ): Aggregate<Page<Fields>>;
  /** The model as one caller sees it. */
  as(context: AccessContext): TypedScopedModel<T>;
}

type Refined = keyof FieldStatics<ModelTypes> | keyof OwnStatics<ModelTypes>;

type MongooseModel<T extends ModelTypes> = Model<
  T['row'],
  QueryHelpers,
  object,
  object,
  TypedDocument<T>
>;

/** A model whose fields are known. Mongoose's looser forms are left out, or they would pass anything. */
export type TypedModel<T extends ModelTypes> = (new (
  values?: Partial<T['values']>,
) => TypedDocument<T>) &
  T['statics'] &
  OwnStatics<T> &
  FieldStatics<T> &
  Omit<ModelStatics<T['row']>, Refined> &
  Omit<MongooseModel<T>, Refined>;

/** What `Model.as(context)` gives. */
export type TypedScopedModel<T extends ModelTypes> = FieldStatics<T> &
  Pick<ModelStatics<T['row']> & MongooseModel<T>, Exclude<ScopedStatic, Refined>> &
  CallerQuestions & {
    /** The same model, on which the synchronous questions answer for rules that cross relations. */
    resolve(options?: InSession): Promise<TypedScopedModel<T>>;
    /** An unsaved document that remembers the caller. */
    build(values?: Partial<T['values']>): TypedDocument<T>;
  };

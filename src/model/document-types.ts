// The public types of models that have no generated ones: loose about fields, exact about methods.
import type { ClientSession, HydratedDocument, QueryWithHelpers } from 'mongoose';
import type { DeletePlan } from '../integrity/on-delete';
import type { IncludePaths } from '../read/include';
import type { SerializeContext } from '../read/serialize';
import type { SearchResult } from './search-types';

declare module 'mongoose' {
  interface SaveOptions {
    /** Writes only if the row still has the document's `updatedAt`, and else throws a `ConflictError`. */
    ifUnchanged?: boolean;
  }
}

export type Fields = Record<string, unknown>;

export type { ModelDefinition } from './definition-types';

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
  /** Removes the row for good. With `cascade`, it is deleted first if live, and all that its deletion took goes too. */
  destroy(
    options?: InSession & { cascade?: boolean },
  ): Promise<{ acknowledged: boolean; destroyedCount: number }>;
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

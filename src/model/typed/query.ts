import type { Query } from 'mongoose';
import type { SerializeContext } from '../../read/serialize';
import type { Form, ModelTypes } from './description';
import type { Item, TypedDocument } from './document';
import type { Includes, LoadedBy } from './paths';

/** The result of a query, be it a list, one document, null or a page, with other items in it. */
type Holding<Result, Next> = Result extends readonly unknown[]
  ? Next[]
  : Result extends { _id: unknown }
    ? Next
    : Result extends { data: unknown[]; meta: infer Meta }
      ? { data: Next[]; meta: Meta }
      : Result;

interface Resolving<Result> {
  exec(): Promise<Result>;
}

/** What a search has loaded: its default paths count only while none are asked for. */
export type Loaded<Asked extends string, Default extends string> = [Asked] extends [never]
  ? LoadedBy<Default>
  : Asked extends unknown
    ? LoadedBy<Asked>
    : never;

interface Helpers<
  T extends ModelTypes,
  F extends Form,
  Asked extends string,
  Default extends string,
> {
  /** Loads references and selects fields, such as `shop.owner` or `^name`. */
  include<Result, const Path extends string = never>(
    this: Resolving<Result>,
    paths: Includes<T, Path> | undefined,
  ): TypedQuery<T, Result, Asked | Path, Default, F>;
  /** Gives rows in place of documents. They hold every stored field, with no access control. */
  lean<Result>(this: Resolving<Result>): TypedQuery<T, Result, Asked, Default, 'row'>;
  /** Resolves to plain data, as `context` may see it. */
  serialize<Result>(
    this: Resolving<Result>,
    context?: SerializeContext,
  ): Promise<Holding<Result, Item<T, 'serialized', Loaded<Asked, Default>>>>;
}

/** A Mongoose query whose result follows `include`. Only the outline of `Result` counts. */
export type TypedQuery<
  T extends ModelTypes,
  Result,
  Asked extends string = never,
  Default extends string = never,
  F extends Form = 'document',
> = Helpers<T, F, Asked, Default> &
  Query<
    Holding<Result, Item<T, F, Loaded<Asked, Default>>>,
    TypedDocument<T, Loaded<Asked, Default>>,
    Helpers<T, F, Asked, Default>,
    T['row']
  >;

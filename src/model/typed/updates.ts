// The updates of a query. Mongoose's own type takes any value for any key.
import type {
  mongo,
  MongooseUpdateQueryOptions,
  QueryFilter,
  UpdateQuery,
  UpdateWithAggregationPipeline,
  UpdateWriteOpResult,
} from 'mongoose';
import type { DefinedQuery } from '../document-types';
import type { ModelTypes } from './description';

type IsChoice<Value> = string extends Value
  ? false
  : number extends Value
    ? false
    : NonNullable<Value> extends string | number
      ? true
      : false;

/** Only an enum is held to its type, since Mongoose casts the other values. */
export type Choices<Values> = {
  [Key in keyof Values as IsChoice<Values[Key]> extends true ? Key : never]?: Values[Key];
};

export type Settable<T extends ModelTypes> = Choices<T['changes']> & { [path: string]: unknown };

export type TypedUpdater<T extends ModelTypes> = (
  filter: QueryFilter<T['row']>,
  update:
    | UpdateWithAggregationPipeline
    | (UpdateQuery<T['row']> &
        Choices<T['changes']> & { $set?: Settable<T>; $setOnInsert?: Settable<T> }),
  options?:
    | (mongo.UpdateOptions &
        MongooseUpdateQueryOptions<T['row']> & { withDeleted?: boolean; guard?: boolean })
    | null,
) => DefinedQuery<UpdateWriteOpResult, T['row']>;

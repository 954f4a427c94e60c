// The conditions of a search, and the filter of a find.
import type { QueryFilter } from 'mongoose';
import type { ModelTypes, Reference } from './description';
import type { AnyHop, Hop } from './paths';

/** MongoDB's own operators, for the application's code. No validation lets them through. */
export interface Operators {
  [operator: `$${string}`]: unknown;
}

interface Comparisons<Value> extends Operators {
  ne?: Value | null;
  in?: readonly (Value | null)[];
  nin?: readonly (Value | null)[];
  exists?: boolean;
}

interface Range<Bound> {
  gt?: Bound;
  gte?: Bound;
  lt?: Bound;
  lte?: Bound;
}

interface Text {
  /** Literal text, in any case. */
  contains?: string;
  startsWith?: string;
}

/** A value, a list of which any may match, null for a missing value, or operators. */
export type Condition<Value, More = unknown> =
  Value | null | readonly (Value | null)[] | (Comparisons<Value> & More);

export type RangeCondition<Value> = Condition<Value, Range<Value>>;

export type TextCondition<Value = string> = Condition<Value, Range<string> & Text> | RegExp;

/** A reference is compared by its id, or by the fields of its target. */
export type LinkCondition<Target extends ModelTypes> = Condition<Reference> | Filter<Target>;

/** A Virtual is asked whether it has targets, or for the fields of one. */
export type VirtualCondition<Target extends ModelTypes> = Filter<Target> &
  Unless<{ exists?: boolean }, Target>;

/** On a field with a 2dsphere index. A position is a longitude and a latitude. */
export interface PlaceCondition extends Operators {
  /** `maxDistance` is in metres. */
  near?: { point: readonly number[]; maxDistance?: number };
  within?:
    | { type: 'Polygon'; coordinates: Rings }
    | { type: 'MultiPolygon'; coordinates: readonly Rings[] };
}

type Rings = readonly (readonly (readonly number[])[])[];

export type ObjectCondition<Own> = Own | readonly Own[] | Operators | null;

type Links = 'one' | 'many';

type KeysBehind<From> = From extends AnyHop
  ? `${From['path']}.${keyof From['target']['conditions'] & string}`
  : never;

type ConditionAt<From, Path> = From extends AnyHop
  ? Path extends `${From['path']}.${infer Key extends keyof From['target']['conditions'] & string}`
    ? From['target']['conditions'][Key]
    : never
  : never;

/** Dotted keys across one link. Further on, any key passes; nested objects are exact. */
type Across<T extends ModelTypes> = {
  [Path in KeysBehind<Hop<T, Links>>]?: ConditionAt<Hop<T, Links>, Path>;
} & { [Path in `${Hop<T, Links>['path']}.${string}.${string}`]?: unknown };

interface Logic<T extends ModelTypes> {
  /** Filters that must all match. */
  and?: readonly Filter<T>[];
  /** Filters of which one must match. */
  or?: readonly Filter<T>[];
}

/** Keys that give way to an attribute of the same name. */
export type Unless<Options, T extends ModelTypes> = Omit<Options, keyof T['conditions']>;

export type Filter<T extends ModelTypes> = T['conditions'] &
  Across<T> &
  Unless<Logic<T>, T> &
  Operators;

type OptionKey = 'skip' | 'limit' | 'sort' | 'ids' | 'keyword' | 'include';

/** At the top level of a search, an option hides the attribute of its name. */
export type TopFilter<T extends ModelTypes> = [OptionKey & keyof T['conditions']] extends [never]
  ? Filter<T>
  : {
      [Key in keyof T['conditions'] as Exclude<Key, OptionKey>]: T['conditions'][Key];
    } & Across<T> &
      Unless<Logic<T>, T> &
      Operators;

/** Mongoose's own filter takes any key. This one takes stored paths, array positions and operators. */
export type RowFilter<T extends ModelTypes> = Operators & {
  [
    Path in Exclude<T['storedPath'], 'id'> | `${string}.${number}` | `${string}.${number}.${string}`
  ]?: Path extends keyof T['row']
    ? | QueryFilter<T['row']>[Path & keyof QueryFilter<T['row']>]
      | (Path extends keyof T['links'] ? Reference : never)
    : unknown;
};

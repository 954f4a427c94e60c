// Paths across models. They are followed one link at a time, and never listed in full: models that
// refer to each other have more paths than a compiler can hold.
import type { Link, ModelTypes } from './description';

type LinkPath<T extends ModelTypes> = keyof T['links'] & string;

/** The model behind a link, or never where it is not known. */
export type TargetOf<
  T extends ModelTypes,
  Path extends keyof T['links'],
> = T['links'][Path] extends {
  target: infer Target extends ModelTypes;
  kind: 'one' | 'many';
}
  ? Target
  : never;

type Bare<Path extends string> = Path extends `${infer Before}^${infer After}`
  ? Bare<`${Before}${After}`>
  : Path;

/** The link through which a path goes on, if any. */
type FirstLink<T extends ModelTypes, Path extends string> = {
  [Key in LinkPath<T>]: Path extends `${Key}.${string}` ? Key : never;
}[LinkPath<T>];

/** `true` if the path exists. Else the paths that could stand in its place, to be suggested. */
type Follow<T extends ModelTypes, Path extends string, Prefix extends string = ''> = [T] extends [
  never,
]
  ? true
  : Path extends T['path']
    ? true
    : [FirstLink<T, Path>] extends [never]
      ? Path extends `${string}*${string}`
        ? true
        : `${Prefix}${T['path']}`
      : Path extends `${FirstLink<T, Path>}.${infer Rest}`
        ? Follow<TargetOf<T, FirstLink<T, Path>>, Rest, `${Prefix}${FirstLink<T, Path>}.`>
        : never;

type Checked<T extends ModelTypes, Path extends string> = string extends Path
  ? Path
  : Follow<T, Bare<Path extends `-${infer Rest}` ? Rest : Path>> extends infer Outcome
    ? Outcome extends true
      ? Path
      : Outcome
    : never;

/** One include path or several. A literal must exist; a plain `string` is taken as it is. */
export type Includes<T extends ModelTypes, Path extends string> =
  | (Path extends unknown ? Checked<T, Path> : never)
  | readonly (Path extends unknown ? Checked<T, Path> : never)[]
  | ReadonlySet<Path extends unknown ? Checked<T, Path> : never>;

type Parent<Path extends string> = Path extends `${infer Head}.${infer Rest}`
  ? Head | `${Head}.${Parent<Rest>}`
  : never;

/** What include paths load. An exclusion loads only what leads to it. */
export type LoadedBy<Path extends string> = string extends Path
  ? never
  : Path extends `-${infer Rest}`
    ? Parent<Rest>
    : Bare<Path>;

/** The links of these kinds, each as its path and its model. */
export type Hop<T extends ModelTypes, Kind extends Link['kind'], Prefix extends string = ''> = {
  [Path in LinkPath<T>]: T['links'][Path] extends {
    target: infer Target extends ModelTypes;
    kind: Kind;
  }
    ? { path: `${Prefix}${Path}`; target: Target }
    : never;
}[LinkPath<T>];

export interface AnyHop {
  path: string;
  target: ModelTypes;
}

/** One link further than `From`. */
export type NextHop<From, Kind extends Link['kind']> = From extends AnyHop
  ? Hop<From['target'], Kind, `${From['path']}.`>
  : never;

type SearchablePath<T extends ModelTypes> = string extends T['hashedPath']
  ? T['storedPath']
  : Exclude<T['storedPath'], T['hashedPath']>;

type PathsBehind<From> = From extends AnyHop
  ? `${From['path']}.${SearchablePath<From['target']>}`
  : never;

/** Any path that goes on behind these links. */
export type Beyond<From> = From extends AnyHop ? `${From['path']}.${string}` : never;

/** A stored path, here or across links of these kinds. Behind a third link, any path passes. */
export type FieldPath<T extends ModelTypes, Kind extends Link['kind'] = 'one' | 'many'> =
  | SearchablePath<T>
  | PathsBehind<Hop<T, Kind> | NextHop<Hop<T, Kind>, Kind>>
  | Beyond<NextHop<NextHop<Hop<T, Kind>, Kind>, Kind>>;

/** A set of dotted paths, in which `true` stands for a path and all that is below it. */
export type PathTree = Map<string, PathTree | true>;

export function addPath(tree: PathTree, path: string): PathTree {
  const segments = path.split('.');
  const last = segments.pop() as string;
  let level = tree;
  for (const segment of segments) {
    const next = level.get(segment) ?? new Map<string, PathTree | true>();
    if (next === true) return tree;
    level.set(segment, next);
    level = next;
  }
  level.set(last, true);
  return tree;
}

export const toPathTree = (paths: Iterable<string>): PathTree =>
  [...paths].reduce(addPath, new Map() as PathTree);

export function pathsOf(tree: PathTree): string[] {
  return [...tree].flatMap(([key, below]) =>
    below === true ? key : pathsOf(below).map((path) => `${key}.${path}`),
  );
}

/** Which fields of a document show, as its include paths chose. */
export interface View {
  readonly only?: PathTree;
  readonly without?: PathTree;
  /** The views of its loaded references, by path. */
  readonly children: ReadonlyMap<string, View>;
}

/** The view that each document was loaded with. */
export const views = new WeakMap<object, View>();

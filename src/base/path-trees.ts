import { isList, isRecord } from './values';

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

/** Applies a selection to plain data that no field describes. */
export function select(
  value: unknown,
  only: PathTree | undefined,
  without: PathTree | undefined,
): unknown {
  if (!only && !without) return value;
  if (isList(value))
    return value.map((item) => select(item, only, without)).filter((item) => item !== undefined);
  if (!isRecord(value)) return only ? undefined : value;
  const entries = Object.entries(value).map(([key, item]) => {
    const [kept, dropped] = [only?.get(key), without?.get(key)];
    if ((only && !kept) || dropped === true) return [key, undefined];
    return [key, select(item, kept === true ? undefined : kept, dropped)];
  });
  return Object.fromEntries(entries.filter(([, item]) => item !== undefined));
}

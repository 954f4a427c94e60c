import { isList, isRecord, type Row } from '../util/values';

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

export type Selection = Pick<View, 'only' | 'without'>;

/** Reads a projection that only includes or only excludes plain paths; undefined for any other. */
export function selectionOf(projection: Row): Selection | undefined {
  const only: string[] = [];
  const without: string[] = [];
  for (const [key, value] of Object.entries(projection)) {
    if (![0, 1, true, false].includes(value as number) || /^\+|\$/.test(key)) return undefined;
    (value && !key.startsWith('-') ? only : without).push(key.replace(/^-/, ''));
  }
  return {
    only: only.length > 0 ? toPathTree(only) : undefined,
    without: without.length > 0 ? toPathTree(without) : undefined,
  };
}

import { isList, isRecord, type Row } from './values';

const PROTOTYPE_KEYS = new Set(['__proto__', 'constructor', 'prototype']);

/** A path into Mixed can go on for ever, but the server takes only so deep a sort or projection. */
export const MAX_PATH_SEGMENTS = 32;

export const isPrototypeKey = (key: string): boolean => PROTOTYPE_KEYS.has(key);

export const isIndex = (segment: string): boolean => /^(0|[1-9]\d*)$/.test(segment);

export const joinPath = (parent: string, key: string): string =>
  parent ? `${parent}.${key}` : key;

export const parentOf = (path: string): string => path.split('.').slice(0, -1).join('.');

/** Whether `path` is `parent` or lies inside it. */
export function isWithin(path: string, parent: string): boolean {
  return path === parent || path.startsWith(`${parent}.`);
}

export const overlaps = (a: string, b: string): boolean => isWithin(a, b) || isWithin(b, a);

/** Turns the path of an update, such as `items.$[i].tags.0`, into that of a field: `items.tags`. */
export function withoutPositions(path: string): string {
  return path
    .split('.')
    .filter((segment) => !isIndex(segment) && !segment.startsWith('$'))
    .join('.');
}

/** The one value at a path of plain data; arrays are entered by index only. */
export function valueAt(value: unknown, segments: readonly (string | number)[]): unknown {
  let current = value;
  for (const segment of segments) {
    if (typeof current !== 'object' || current === null || !Object.hasOwn(current, segment)) {
      return undefined;
    }
    current = (current as Record<string | number, unknown>)[segment];
  }
  return current;
}

/** In a path, every key of a Map. */
export const ANY_KEY = '$*';
/** In a path, every element of an array. */
export const ANY_ELEMENT = '$[]';

/** Where a value stands in a row, and the way there. */
export interface ValueLocation {
  /** The object, list or Map that has the value, and the same as plain data. */
  container: unknown;
  holder: Row;
  key: string;
  /** The segment of the path that it was reached by; for an element of a list, the one to come. */
  depth: number;
  parent?: ValueLocation;
}

/**
 * Where a path ends in a row, whether or not a value is there. It enters a list by position, or else
 * passes through all its elements. `open` turns a container that is no plain data into some.
 */
export function locationsAt(
  row: unknown,
  segments: readonly string[],
  open = (container: unknown): unknown => container,
): ValueLocation[] {
  const found: ValueLocation[] = [];
  const visit = (container: unknown, depth: number, parent?: ValueLocation): void => {
    const opened = open(container);
    if (!isList(opened) && !isRecord(opened)) return;
    const holder = opened as Row;
    const segment = segments[depth] as string;
    const passes = isList(opened) && !isIndex(segment) && segment !== ANY_ELEMENT;
    const takesAll = passes || segment === ANY_KEY || segment === ANY_ELEMENT;
    for (const key of takesAll ? Object.keys(holder) : [segment]) {
      const location = { container, holder, key, depth, parent };
      if (passes) visit(holder[key], depth, location);
      else if (depth < segments.length - 1) visit(holder[key], depth + 1, location);
      else found.push(location);
    }
  };
  visit(row, 0);
  return found;
}

/** Every value at a dotted path of plain data, through arrays, as a MongoDB index sees them. */
export function valuesAt(row: unknown, path: string): unknown[] {
  const values = path ? locationsAt(row, path.split('.')).map((at) => at.holder[at.key]) : [row];
  return values.flat(Infinity).filter((value) => value !== undefined);
}

/** A projection of the paths and `_id`. MongoDB refuses a path beside its parent. */
export function projectionFor(paths: readonly string[]): Record<string, 1> {
  const isCovered = (path: string): boolean =>
    paths.some((other) => other !== path && isWithin(path, other));
  return Object.fromEntries(
    ['_id', ...paths].filter((path) => !isCovered(path)).map((path) => [path, 1]),
  );
}

import { isList, isRecord } from './values';

const PROTOTYPE_KEYS = new Set(['__proto__', 'constructor', 'prototype']);

/** A path into Mixed can go on for ever, but the server takes only so deep a sort or projection. */
export const MAX_PATH_SEGMENTS = 32;

export const isPrototypeKey = (key: string): boolean => PROTOTYPE_KEYS.has(key);

export const isIndex = (segment: string): boolean => /^(0|[1-9]\d*)$/.test(segment);

export const joinPath = (parent: string, key: string): string =>
  parent ? `${parent}.${key}` : key;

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

/** Every value at a dotted path of plain data, through arrays, as a MongoDB index sees them. */
export function valuesAt(value: unknown, path: string): unknown[] {
  const flatten = (item: unknown): unknown[] => (isList(item) ? item.flatMap(flatten) : [item]);
  let values = flatten(value);
  for (const segment of path ? path.split('.') : []) {
    values = values.flatMap((item) => (isRecord(item) ? flatten(item[segment]) : []));
  }
  return values.filter((item) => item !== undefined);
}

/** A projection of the paths and `_id`. MongoDB refuses a path beside its parent. */
export function projectionFor(paths: readonly string[]): Record<string, 1> {
  const isCovered = (path: string): boolean =>
    paths.some((other) => other !== path && isWithin(path, other));
  return Object.fromEntries(
    ['_id', ...paths].filter((path) => !isCovered(path)).map((path) => [path, 1]),
  );
}

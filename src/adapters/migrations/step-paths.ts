// In a step's path, `$[]` is every element of an array and `$*` every value of a Map.

import { ANY_KEY, isWithin } from '../../base/paths';

export const EVERY_ELEMENT = '$[]';

/** In the path of a fill, it follows a subdocument, which is filled only where it is there. */
export const IF_PRESENT = '?';

export const isEverySegment = (segment: string): boolean =>
  segment === EVERY_ELEMENT || segment === ANY_KEY;

export const segmentsOfStep = (path: string): string[] =>
  path.split('.').map((segment) => (segment.endsWith(IF_PRESENT) ? segment.slice(0, -1) : segment));

export const indexPathOf = (path: string): string =>
  segmentsOfStep(path)
    .filter((segment) => segment !== EVERY_ELEMENT)
    .join('.');

/** The path of the elements that hold a field; empty for a field outside arrays and Maps. */
export function elementsAround(path: string): string {
  const segments = path.split('.');
  return segments.slice(0, segments.findLastIndex(isEverySegment) + 1).join('.');
}

/** `path` once `from`, which it lies in, has become `to`. */
export const movedPath = (path: string, from: string, to: string): string =>
  isWithin(path, from) ? to + path.slice(from.length) : path;

/** A type is written `String`, `[String]`, `[[String]]` and so on. */
export const listDepthOf = (type: string): number => type.lastIndexOf('[') + 1;
export const innermostTypeOf = (type: string): string => type.replace(/[[\]]/g, '');

/** The path of the innermost values of a field. */
export const valuesPathOf = (path: string, type: string): string =>
  path + `.${EVERY_ELEMENT}`.repeat(listDepthOf(type));

// The fields that a 2dsphere index holds, and what MongoDB takes as their values.

import { oncePer } from '../../base/memo';
import { isList, isRecord, type Row } from '../../base/values';
import { storedNodeAt, type ModelSpec } from '../fields';
import { indexesOf } from './description';

export const placePathsOf = oncePer(({ schema }: ModelSpec): readonly string[] => [
  ...new Set(
    indexesOf(schema).flatMap(({ keys, paths }) =>
      paths.filter((path) => keys[path] === '2dsphere'),
    ),
  ),
]);

/** How many lists stand around a position, in each type of GeoJSON. */
export const GEOMETRY_DEPTHS: Readonly<Record<string, number>> = {
  Point: 0,
  MultiPoint: 1,
  LineString: 1,
  MultiLineString: 2,
  Polygon: 2,
  MultiPolygon: 3,
};

const GEOMETRY_KEYS = ['type', 'coordinates', '_id'];

const isEmptyList = (value: unknown): boolean => isList(value) && value.length === 0;

export const isNoCoordinates = (value: unknown): boolean =>
  value === undefined || value === null || isEmptyList(value);

/** Whether a value is only what defaults leave where a row has no place. */
export function isMissingPlace(value: unknown): boolean {
  if (!isRecord(value)) return isNoCoordinates(value);
  const isBare = Object.keys(value).every(
    (key) => GEOMETRY_KEYS.includes(key) || value[key] === undefined,
  );
  return isBare && isNoCoordinates(value.coordinates);
}

/** Each fault is the rest of a sentence that starts with the field's name. */
type Fault = string | undefined;

function firstFault(list: unknown[], faultOf: (item: unknown) => Fault): Fault {
  for (const item of list) {
    const fault = faultOf(item);
    if (fault) return fault;
  }
}

export function positionFault(value: unknown): Fault {
  if (!isList(value) || value.length < 2 || ![...value].every(Number.isFinite))
    return 'must give each position as [longitude, latitude].';
  const [longitude, latitude] = value as [number, number];
  if (Math.abs(latitude) > 90)
    return 'must have a latitude from -90 to 90. The longitude comes first.';
  if (Math.abs(longitude) > 180) return 'must have a longitude from -180 to 180.';
}

function ringFault(ring: number[][]): Fault {
  const corners = ring.map((position) => position.slice(0, 2).join());
  if (corners[0] !== corners.at(-1)) return 'must close each ring: its last position is its first.';
  if (new Set(corners).size < 3) return 'must have three or more corners in each ring.';
}

function coordinatesFault(value: unknown, depth: number, hasRings: boolean): Fault {
  if (depth === 0) return positionFault(value);
  if (!isList(value) || value.length === 0) return 'must have "coordinates" that fit its "type".';
  const fault = firstFault(value, (item) => coordinatesFault(item, depth - 1, hasRings));
  return fault ?? (hasRings && depth === 1 ? ringFault(value as number[][]) : undefined);
}

/** Only the server tells whether edges cross, or a hole lies outside its polygon. */
export function geometryFault(
  { type, coordinates }: Row,
  types = Object.keys(GEOMETRY_DEPTHS),
): Fault {
  if (typeof type !== 'string' || !types.includes(type))
    return `must have one of these as its "type": ${types.join(', ')}.`;
  return coordinatesFault(coordinates, GEOMETRY_DEPTHS[type] as number, type.endsWith('Polygon'));
}

/** Of a field's value: a pair, GeoJSON, or a list of places. Other forms are left to the server. */
export function placeFault(value: unknown, defaultType?: unknown): Fault {
  if (isMissingPlace(value)) return undefined;
  if (isList(value))
    return value.some(isRecord)
      ? firstFault(value, (item) => placeFault(item, defaultType))
      : positionFault(value);
  if (!isRecord(value)) return 'must be GeoJSON, or [longitude, latitude].';
  return 'coordinates' in value
    ? geometryFault({ ...value, type: value.type ?? defaultType })
    : undefined;
}

/** The `type` that a place's definition gives a value that names none. */
export function defaultTypeAt({ root }: ModelSpec, path: string): unknown {
  const node = storedNodeAt(root, `${path}.type`);
  return node?.kind === 'scalar' && typeof node.options.default === 'string'
    ? node.options.default
    : undefined;
}

// The conditions `near` and `within`, and MongoDB's own `$near`, which it runs in a plain find only.

import { copyData } from '../../base/copy';
import { QueryError } from '../../base/errors';
import { allOf, conditionsOf, narrow, type Filter } from '../../base/filters';
import { parentOf } from '../../base/paths';
import { isBlank, isRecord, type Row } from '../../base/values';
import { nodeAt, type ModelSpec } from '../../schema/fields';
import { geometryFault, placePathsOf, positionFault } from '../../schema/indexes';

export const PLACE_KEYS = ['near', 'within'];
export const AREA_TYPES = ['Polygon', 'MultiPolygon'];

/** In metres, as MongoDB has it. */
const EARTH_RADIUS = 6_378_100;
const BAD_VALUE = 2;

/** Whether a path is `near` or `within` on a place. A field of that name wins. */
export function isPlaceOperator(spec: ModelSpec, path: string): boolean {
  if (!PLACE_KEYS.some((key) => path.endsWith(`.${key}`))) return false;
  const node = nodeAt(spec.root, path);
  return (!node || node.kind === 'mixed') && placePathsOf(spec).includes(parentOf(path));
}

function nearFault({ point, maxDistance, ...others }: Row): string | undefined {
  const [stray] = Object.keys(others);
  if (stray) return `takes "point" and "maxDistance", not "${stray}".`;
  const isDistance =
    isBlank(maxDistance) || (Number.isFinite(maxDistance) && (maxDistance as number) >= 0);
  return isDistance ? positionFault(point) : 'must give "maxDistance" in metres, 0 or more.';
}

export function areaFault(
  { limits: { listLength } }: Pick<ModelSpec, 'limits'>,
  area: Row,
): string | undefined {
  const fault = geometryFault(area, AREA_TYPES);
  if (fault) return fault;
  const positions = (area.coordinates as unknown[]).flat(area.type === 'Polygon' ? 1 : 2);
  if (positions.length > listLength)
    return `cannot have more than ${listLength} positions (limits.listLength).`;
}

/** `path` ends in the operator. */
export function placeFilter(spec: ModelSpec, path: string, operand: unknown): Filter {
  const isNear = path.endsWith('.near');
  const fault = !isRecord(operand)
    ? 'must be an object.'
    : isNear
      ? nearFault(operand)
      : areaFault(spec, operand);
  if (fault) throw new QueryError(`"${path}" ${fault}`);
  const { point, maxDistance, type, coordinates } = operand as Row;
  const condition = isNear
    ? {
        $nearSphere: {
          $geometry: { type: 'Point', coordinates: point },
          ...(!isBlank(maxDistance) && { $maxDistance: maxDistance }),
        },
      }
    : { $geoWithin: { $geometry: { type, coordinates } } };
  // Mongoose casts the numbers in place.
  return { [parentOf(path)]: copyData(condition) };
}

/** A `$near` or a `$nearSphere`, in the words of `$geoNear`. */
export interface Near {
  key: string;
  /** GeoJSON, whose distances are in metres, or a pair, whose distances are in radians or degrees. */
  near: unknown;
  spherical: boolean;
  minDistance?: number;
  maxDistance?: number;
}

function readNear(key: string, condition: unknown): { near: Near; others: Filter } | undefined {
  if (!isRecord(condition) || !(condition.$near ?? condition.$nearSphere)) return undefined;
  const { $near, $nearSphere, $minDistance, $maxDistance, ...others } = condition;
  const given = $near ?? $nearSphere;
  const inner: Row = isRecord(given) ? given : {};
  const point = inner.$geometry ?? given;
  const [minDistance, maxDistance] = [
    inner.$minDistance ?? $minDistance,
    inner.$maxDistance ?? $maxDistance,
  ] as (number | undefined)[];
  const fault = isRecord(point)
    ? geometryFault(point, ['Point'])
    : $nearSphere && positionFault(point);
  if (typeof fault === 'string') throw new QueryError(`"${key}" ${fault}`);
  return {
    near: {
      key,
      near: point,
      spherical: isRecord(point) || !!$nearSphere,
      ...(minDistance !== undefined && { minDistance }),
      ...(maxDistance !== undefined && { maxDistance }),
    },
    others: Object.keys(others).length > 0 ? { [key]: others } : {},
  };
}

/** The same rows, in no order. A shape must then lie within the distance as a whole. */
export function areaAround({
  key,
  near,
  spherical,
  minDistance,
  maxDistance = Infinity,
}: Near): Filter {
  const [centre, unit] = isRecord(near) ? [near.coordinates, EARTH_RADIUS] : [near, 1];
  const circle = (distance: number): Filter => {
    const radius = Math.min(distance / unit, spherical ? Math.PI : 1000);
    return {
      [key]: {
        $geoWithin: {
          [spherical ? '$centerSphere' : '$center']: [(centre as unknown[]).slice(0, 2), radius],
        },
      },
    };
  };
  return allOf(circle(maxDistance), minDistance ? { $nor: [circle(minDistance)] } : undefined);
}

const isNearCondition = ([, condition]: [string, unknown]): boolean =>
  isRecord(condition) && ('$near' in condition || '$nearSphere' in condition);

/** `isRequired`: every row of the result meets it, so it can order them. */
type Replacer = (near: Near, isRequired: boolean, written: Filter) => Filter;

function replaceNear(filter: Filter, replace: Replacer, isRequired = true): Filter {
  if (!conditionsOf(filter).some(isNearCondition)) return filter;
  const kept: Filter = {};
  const added: Filter[] = [];
  for (const [key, value] of Object.entries(filter)) {
    const found = readNear(key, value);
    if (found) added.push(found.others, replace(found.near, isRequired, { [key]: value }));
    else if (!['$and', '$or', '$nor'].includes(key)) kept[key] = value;
    else
      kept[key] = (value as Filter[]).map((part) =>
        replaceNear(part, replace, isRequired && key === '$and'),
      );
  }
  return narrow(kept, allOf(...added));
}

/** For a command that takes no `$near`, such as a count. */
export const nearAsArea = (filter: Filter): Filter => replaceNear(filter, areaAround);

/**
 * Takes out the condition that orders the rows, or with `leaveIt` leaves it as the only one of its
 * kind, which is all that MongoDB allows.
 */
export function takeNear(
  filter: Filter,
  { leaveIt = false } = {},
): { near?: Near; filter: Filter } {
  let taken: Near | undefined;
  const rest = replaceNear(filter, (near, isRequired, written) => {
    if (taken || !isRequired) return areaAround(near);
    taken = near;
    return leaveIt ? written : {};
  });
  return { near: taken, filter: rest };
}

/** The server's refusal of a shape in a filter is the request's fault. */
export function explainShapeFailure(error: Error & { code?: unknown }, filter: Filter): Error {
  const isAboutShape =
    error.code === BAD_VALUE && /loop|polygon|vertices|edge/i.test(error.message);
  const [path] =
    conditionsOf(filter).find(
      ([, condition]) =>
        isRecord(condition) &&
        isRecord(condition.$geoWithin) &&
        '$geometry' in condition.$geoWithin,
    ) ?? [];
  if (!isAboutShape || !path) return error;
  return new QueryError(
    `"${path}.within" is no valid polygon: its edges may not cross, and its holes must lie inside it.`,
    { cause: error },
  );
}

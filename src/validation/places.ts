// The shapes of `near` and `within`, and the check of a place that is written.

import { isBlank, isRecord, toList, type Row } from '../base/values';
import { areaFault, PLACE_KEYS } from '../read/search';
import { nodeAt, type FieldNode, type ModelSpec } from '../schema/fields';
import { defaultTypeAt, placeFault, placePathsOf, positionFault } from '../schema/indexes';
import { withBounds } from './leaves/constraints';
import { TYPE_LEAVES } from './leaves/types';
import { choiceOf, described, listShape } from './search-parts';
import {
  DROPPED,
  objectShape,
  withCheck,
  type Check,
  type Shape,
  type ShapeForm,
  type ValidationRun,
} from './shape';

const POSITION: Shape = {
  form: { kind: 'list', element: { form: TYPE_LEAVES.Number }, min: 2, max: 3 },
};

/** Reports a fault on the field whose value has it. */
const placeCheck = (faultOf: (value: never) => string | undefined): Check => ({
  run(value, { run, path }) {
    const fault = faultOf(value as never);
    if (fault) run.fail('place', fault, path);
  },
});

const asksForOrder = (sort: unknown): boolean =>
  toList(sort).some((key) => (isRecord(key) ? !Object.values(key).every(isBlank) : !isBlank(key)));

/** A validation's default order would take the place of the order by distance. */
const ordersByDistance: Check = {
  run(_near, { run, path }) {
    const { input, output } = run;
    if (isRecord(input) && !asksForOrder(input.sort) && !path.includes('or'))
      delete (output as Row).sort;
  },
};

function nearShape(canOrder: boolean): Shape {
  const near = objectShape({
    point: described('[longitude, latitude]', {
      ...withCheck(POSITION, placeCheck(positionFault)),
      required: true,
    }),
    maxDistance: described('In metres.', { form: withBounds(TYPE_LEAVES.Number, { min: 0 }) }),
  });
  // A form may have a distance chosen and no point.
  const nothing: Shape = { form: { kind: 'unchecked' } };
  const lacksPoint = (value: unknown, run: ValidationRun): boolean =>
    run.cast && isRecord(value) && toList(value.point).every(isBlank) && 'point' in value;
  const settle: Check = {
    run: (value, place) =>
      lacksPoint(value, place.run)
        ? DROPPED
        : canOrder
          ? ordersByDistance.run(value, place)
          : undefined,
  };
  return described('Around a point. Without a "sort", the nearest come first.', {
    form: {
      kind: 'choice',
      options: [near],
      choose: (value, run) => (lacksPoint(value, run) ? nothing : near),
    },
    checks: [settle],
  });
}

function withinShape(spec: ModelSpec): Shape {
  const listOf = (element: Shape): Shape => listShape(element, spec.limits.listLength);
  const area = (type: string, coordinates: Shape): Shape =>
    objectShape({
      type: { ...choiceOf([type]), required: true },
      coordinates: { ...coordinates, required: true },
    });
  const rings = listOf(listOf(POSITION));
  const [one, many] = [area('Polygon', rings), area('MultiPolygon', listOf(rings))];
  return described('Inside a GeoJSON Polygon or MultiPolygon.', {
    form: {
      kind: 'choice',
      options: [one, many],
      choose: (value) => (isRecord(value) && value.type === 'MultiPolygon' ? many : one),
    },
    checks: [placeCheck((value: Row) => areaFault(spec, value))],
  });
}

/** Adds the operators of a place to the form of its field. `canOrder`: it is the searched model's own. */
export function withPlaceOperators(form: ShapeForm, spec: ModelSpec, canOrder: boolean): ShapeForm {
  const operators = { near: nearShape(canOrder), within: withinShape(spec) };
  if (form.kind === 'object')
    return { ...form, fields: new Map([...Object.entries(operators), ...form.fields]) };
  const [place, other] = [objectShape(operators), { form }];
  const isAboutPlace = (value: unknown): boolean =>
    isRecord(value) && PLACE_KEYS.some((key) => key in value);
  return {
    kind: 'choice',
    options: [place, other],
    choose: (value) => (isAboutPlace(value) ? place : other),
  };
}

/** For a field that a request writes. The elements of an array have its path too. */
export function placeChecks(spec: ModelSpec, node: FieldNode): Check[] {
  const { path } = node;
  if (!placePathsOf(spec).includes(path) || nodeAt(spec.root, path) !== node) return [];
  const type = defaultTypeAt(spec, path);
  return [placeCheck((value: unknown) => placeFault(value, type))];
}

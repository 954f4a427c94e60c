// MongoDB refuses a row whose place is there in part, such as a default `type` with no coordinates.

import mapValues from 'lodash/mapValues';
import omit from 'lodash/omit';
import { isWithin, overlaps, parentOf, withoutPositions } from '../../base/paths';
import { isList, isRecord, textOf, type Row } from '../../base/values';
import { schemaOf } from '../../mongoose/documents';
import type { AnyDocument } from '../../mongoose/types';
import { toRow } from '../../mongoose/writes/bulk-operations';
import {
  assignmentsOf,
  operandWith,
  type Assignment,
  type Batch,
} from '../../mongoose/writes/write';
import { isInsideArray, specOf, storedNodeAt, type ModelSpec } from '../../schema/fields';
import {
  defaultTypeAt,
  GEOMETRY_DEPTHS,
  isMissingPlace,
  isNoCoordinates,
  placePathsOf,
} from '../../schema/indexes';

/** An update gives a nested object no defaults. */
const withType = (place: unknown, type: unknown): unknown =>
  type && isRecord(place) && place.coordinates && !place.type
    ? { type, ...omit(place, 'type') }
    : place;

/** A copy of a value without the missing places at `segments`. Undefined if it is one itself. */
function withoutMissing(
  given: unknown,
  segments: string[],
  isInList: boolean,
  type: unknown,
): unknown {
  const value = toRow(given) as unknown;
  const [key, ...rest] = segments;
  if (key === undefined) {
    // The server takes null and an empty list, except beside the places of other elements.
    if (isMissingPlace(value)) return isInList || isRecord(value) ? undefined : given;
    const items = isList(value) ? value.map(toRow) : [];
    return items.some(isRecord)
      ? items.filter((item) => !isMissingPlace(item)).map((item) => withType(item, type))
      : withType(given, type);
  }
  if (isList(value)) return [...value].map((item) => withoutMissing(item, segments, true, type));
  if (!isRecord(value) || value[key] === undefined) return given;
  const kept = withoutMissing(value[key], rest, isInList, type);
  if (kept === value[key]) return given;
  const copy = { ...value, [key]: kept };
  if (kept === undefined) delete copy[key];
  return copy;
}

const depthOf = (coordinates: unknown): number =>
  isList(coordinates) ? depthOf(coordinates[0]) + 1 : -1;

/** The one type that coordinates can have in this field. */
function typeOf({ root }: ModelSpec, path: string, coordinates: unknown): string | undefined {
  const node = storedNodeAt(root, `${path}.type`);
  const types = (node?.constraints.enum ?? Object.keys(GEOMETRY_DEPTHS)).filter(
    (type) => GEOMETRY_DEPTHS[textOf(type)] === depthOf(coordinates),
  );
  return node && types.length === 1 ? textOf(types[0]) : undefined;
}

/** An update that is being changed. The operands of the caller's own stay as they are. */
class Operands {
  readonly update: Record<string, Row>;

  constructor(given: Row) {
    this.update = mapValues(given, (operands) => ({ ...(operands as Row) }));
  }

  has = (key: string): boolean => Object.values(this.update).some((operands) => key in operands);

  put(operator: string, key: string, value: unknown): void {
    (this.update[operator] ??= {})[key] = value;
  }

  drop(...keys: string[]): void {
    for (const operands of Object.values(this.update)) for (const key of keys) delete operands[key];
  }
}

/** Keeps a place whole where an update names its `type` or its `coordinates`. */
function settlePart(
  spec: ModelSpec,
  path: string,
  { operator, key, value }: Assignment,
  operands: Operands,
): void {
  const place = parentOf(key);
  const [type, coordinates] = [`${place}.type`, `${place}.coordinates`];
  if (!['$set', '$setOnInsert', '$unset'].includes(operator)) return;
  if (key === type) {
    if (!operands.has(coordinates) && value === defaultTypeAt(spec, path)) operands.drop(type);
  } else if (operator === '$unset' || isNoCoordinates(value)) {
    operands.drop(type, coordinates);
    if (operator !== '$setOnInsert') operands.put('$unset', place, 1);
  } else {
    const implied = typeOf(spec, path, value);
    if (!implied || operands.update[operator]?.[type] !== undefined) return;
    operands.drop(type);
    operands.put(operator, type, implied);
  }
}

function settleUpdate(spec: ModelSpec, path: string, update: Row): Row {
  const assignments = assignmentsOf(update).filter(({ key }) =>
    overlaps(withoutPositions(key), path),
  );
  if (assignments.length === 0) return update;
  const operands = new Operands(update);
  for (const assignment of assignments) {
    const { operator, key, value } = assignment;
    const field = withoutPositions(key);
    if (!isWithin(path, field)) {
      const isPart = parentOf(field) === path && /\.(type|coordinates)$/.test(key);
      if (isPart) settlePart(spec, path, assignment, operands);
    } else if (['$set', '$setOnInsert', '$push', '$addToSet'].includes(operator)) {
      const below = path.split('.').slice(field.split('.').length);
      const kept = withoutMissing(
        value,
        below,
        isInsideArray(spec.root, parentOf(path)),
        defaultTypeAt(spec, path),
      );
      if (kept !== undefined) operands.put(operator, key, operandWith(assignment, kept));
      else {
        operands.drop(key);
        if (operator === '$set') operands.put('$unset', key, 1);
      }
    }
  }
  return operands.update;
}

export function dropMissingPlaces({ model, writes }: Batch): void {
  const spec = specOf(model.schema);
  for (const path of placePathsOf(spec)) {
    for (const write of writes) {
      if ('document' in write)
        write.document = withoutMissing(
          write.document,
          path.split('.'),
          false,
          defaultTypeAt(spec, path),
        ) as Row;
      else if (write.kind === 'update' && !isList(write.update))
        write.update = settleUpdate(spec, path, write.update);
    }
  }
}

/** A row that was loaded without a place holds its defaults. Saved, they would erase another writer's place. */
export function keepDefaultsUnsaved(doc: AnyDocument): void {
  if (doc.isNew) return;
  for (const path of placePathsOf(specOf(schemaOf(doc)))) {
    const coordinates = `${path}.coordinates`;
    if (doc.$isDefault(coordinates) && isNoCoordinates(doc.get(coordinates)))
      doc.$ignore(coordinates);
  }
}

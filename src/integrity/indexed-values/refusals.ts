// An index refuses some values, in a message that prints the whole row. It is the client's mistake.

import upperFirst from 'lodash/upperFirst';
import { ValidationError } from '../../base/errors';
import { isWithin, locationsAt, withoutPositions } from '../../base/paths';
import { isList } from '../../base/values';
import { toRow } from '../../mongoose/writes/bulk-operations';
import { assignmentsOf, touches, type Batch, type Write } from '../../mongoose/writes/write';
import { specOf, type ModelSpec } from '../../schema/fields';
import {
  indexesOf,
  isTextLanguage,
  languagePathsOf,
  placeFault,
  placePathsOf,
} from '../../schema/indexes';

const UNREADABLE_PLACE = 16755;
const UNKNOWN_LANGUAGE = [17261, 17262];

/** The values that a write gives the field at `path`. Of a place, an update may give one part. */
function valuesGiven(write: Write, path: string): unknown[] {
  const inside = (value: unknown, below: string): unknown[] =>
    below
      ? locationsAt(value, below.split('.'), toRow).map(({ holder, key }) => toRow(holder[key]))
      : [toRow(value)];
  if ('document' in write) return inside(write.document, path);
  if (write.kind === 'destroy' || isList(write.update)) return [];
  return assignmentsOf(write.update).flatMap(({ key, value }) => {
    const field = withoutPositions(key);
    if (isWithin(path, field)) return inside(value, path.slice(field.length + 1));
    return field === `${path}.coordinates` && isList(value) && !value.some(isList) ? [value] : [];
  });
}

function refusal(
  { writes }: Batch,
  paths: readonly string[],
  type: string,
  faultOf: (value: unknown) => string | undefined,
  usual: string,
): ValidationError | undefined {
  const found = paths.map((path) => {
    const values = writes
      .flatMap((write) => valuesGiven(write, path))
      .filter((value) => value !== undefined && value !== null);
    return { path, values, fault: values.map(faultOf).find(Boolean) };
  });
  const { path, fault: predicate = usual } =
    found.find(({ fault }) => fault) ??
    found.find(({ values }) => values.length > 0) ??
    found.find((it) => writes.some((write) => touches(write, [it.path]))) ??
    {};
  if (!path) return undefined;
  return new ValidationError([
    { path: path.split('.'), leaf: { type, message: upperFirst(predicate) }, predicate },
  ]);
}

export const languagePathsIn = ({ schema }: ModelSpec): string[] =>
  indexesOf(schema).flatMap(languagePathsOf);

/** The server's error as a failure of the field, where it is one. */
export function translateRefusal(batch: Batch, error: unknown): unknown {
  const { code = 0 } = error as { code?: number };
  const spec = specOf(batch.model.schema);
  if (code === UNREADABLE_PLACE) {
    const usual =
      'must be valid GeoJSON, or [longitude, latitude]. The edges of a polygon may not cross.';
    return refusal(batch, placePathsOf(spec), 'place', placeFault, usual) ?? error;
  }
  if (!UNKNOWN_LANGUAGE.includes(code)) return error;
  const unknown = 'must be a language that the text index knows, such as "en" or "none".';
  const faultOf = (value: unknown): string | undefined =>
    isTextLanguage(value) ? undefined : unknown;
  return refusal(batch, languagePathsIn(spec), 'language', faultOf, unknown) ?? error;
}

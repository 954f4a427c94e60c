// Models come in any order, so a path is checked when its model is compiled and as its sources are.
import type { Connection } from 'mongoose';
import { formatDiagnostic } from '../../base/errors';
import { oncePer } from '../../base/memo';
import type { AnyModel } from '../../mongoose/types';
import { copyRouteOf, setNeighbours, settingsOf, type SchemaLookup } from '../../schema/fields';
import { checkCaches } from './check';
import { assertSoundCaches, lookupFrom } from './derived';

/** The models whose paths lead to a model that is not loaded, with what they have been told. */
const waitingOn = oncePer((connection: Connection) => {
  const waiting = new Map<AnyModel, Set<string>>();
  connection.on('model', (arrival: AnyModel) => {
    for (const [model, told] of waiting) {
      const lookup: SchemaLookup = (name) =>
        name === arrival.modelName ? arrival.schema : lookupFrom(model)(name);
      if (!warnOfFindings(model, lookup, told)) waiting.delete(model);
    }
  });
  return waiting;
});

/** Returns whether a model on the way is still to come. */
function warnOfFindings({ schema }: AnyModel, lookup: SchemaLookup, told: Set<string>): boolean {
  const { cache, warn } = settingsOf(schema);
  // A mistake that a later model reveals is no reason to refuse that model. The copy's writes throw.
  for (const diagnostic of checkCaches(schema, lookup)) {
    const message = formatDiagnostic(diagnostic);
    if (!told.has(message)) warn(diagnostic.code, message);
    told.add(message);
  }
  return cache.some(({ path }) => copyRouteOf(schema, path, lookup).awaits);
}

export function registerCaches(model: AnyModel): void {
  const lookup = lookupFrom(model);
  assertSoundCaches(model.schema, lookup);
  setNeighbours(model.schema, lookup);
  const told = new Set<string>();
  if (warnOfFindings(model, lookup, told)) waitingOn(model.db).set(model, told);
}

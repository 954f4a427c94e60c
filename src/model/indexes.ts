// Indexes are settled last, when features and the application's code have added their fields.
import type { Schema } from 'mongoose';
import {
  addAutomaticIndexes,
  addCollatedIndexes,
  addRelatedIndexes,
  warnOfIndexFaults,
} from '../integrity/indexes';
import { addUniqueIndexes } from '../integrity/unique';
import { baseSchemaOf, outlineOf } from '../mongoose/indexes';
import type { AnyModel } from '../mongoose/types';
import { draftSpec, type ModelSpec } from '../schema/fields';
import { addDeclaredIndexes, indexesOf, isAutomatic } from '../schema/indexes';
import { addFeatures } from './pipeline';

function addGeneratedIndexes(spec: ModelSpec): void {
  addUniqueIndexes(spec);
  addAutomaticIndexes(spec);
  addCollatedIndexes(spec);
}

/** A discriminator's own copy of such an index would be partial, and clash with the base's by name. */
function dropInherited(schema: Schema, base: Schema): void {
  for (const { name } of indexesOf(base)) if (isAutomatic(name)) schema.removeIndex(name);
}

export function addIndexes(spec: ModelSpec): void {
  addDeclaredIndexes(spec);
  addGeneratedIndexes(spec);
  const outline = outlineOf(spec.schema);
  const prepare = (model: AnyModel): void => {
    const base = baseSchemaOf(model.schema);
    if (base) dropInherited(model.schema, base);
    // Again, if code has added fields or indexes before the model was compiled.
    const isChanged = !!base || outlineOf(model.schema) !== outline;
    const compiled = isChanged ? draftSpec(model.schema) : spec;
    if (isChanged) addGeneratedIndexes(compiled);
    addRelatedIndexes(model, compiled);
    warnOfIndexFaults(model, compiled);
  };
  addFeatures(spec.schema, [{ prepare }]);
}

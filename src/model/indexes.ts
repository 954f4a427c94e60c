// Indexes are settled last, when features and the application's code have added their fields.
import { addAutomaticIndexes, addRelatedIndexes } from '../indexes/automatic';
import { addDeclaredIndexes } from '../indexes/declared';
import { outlineOf } from '../mongoose/indexes';
import { onCompile } from '../mongoose/schemas';
import { draftSpec, type ModelSpec } from '../spec/model-spec';
import { addUniqueIndexes } from '../unique/constraints';

function addGeneratedIndexes(spec: ModelSpec): void {
  addUniqueIndexes(spec);
  addAutomaticIndexes(spec);
}

export function addIndexes(spec: ModelSpec): void {
  addDeclaredIndexes(spec);
  addGeneratedIndexes(spec);
  const outline = outlineOf(spec.schema);
  onCompile(spec.schema, (model) => {
    // Again, if code has added fields or indexes before the model was compiled.
    const isChanged = !!model.baseModelName || outlineOf(model.schema) !== outline;
    const compiled = isChanged ? draftSpec(model.schema) : spec;
    if (isChanged) addGeneratedIndexes(compiled);
    addRelatedIndexes(model, compiled);
  });
}

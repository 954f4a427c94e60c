// Indexes are settled last, when features and the application's code have added their fields.
import { addAutomaticIndexes, addRelatedIndexes } from '../indexes/automatic';
import { addDeclaredIndexes } from '../indexes/declared';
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
  // Again for the fields and indexes that code adds before the model is compiled.
  onCompile(spec.schema, (model) => {
    const compiled = draftSpec(model.schema);
    addGeneratedIndexes(compiled);
    addRelatedIndexes(model, compiled);
  });
}

import mongoose, { type Schema, type SchemaType } from 'mongoose';
import { parentOf } from '../base/paths';
import type { Row } from '../base/values';
import {
  embeddedVariantsOf,
  onBecomingEmbedded,
  shareDiscriminators,
  yieldOptionsToBase,
} from '../mongoose/embedded-discriminators';
import { addFilterTypes } from '../mongoose/filter-types';
import { dropHooks } from '../mongoose/hook-lists';
import { watchEmbeddedDiscriminators } from '../mongoose/late-discriminators';
import { isLibraryFunction } from '../mongoose/library-functions';
import type { Feature } from '../mongoose/pipeline/feature';
import type { AnyModel } from '../mongoose/types';
import {
  deletionFieldsOf,
  forgetSpec,
  innermost,
  isDefined,
  isLiveCondition,
  specOf,
  storedNodeAt,
  trailOf,
  variantFieldsAt,
} from '../schema/fields';
import { indexesOf, isAutomatic } from '../schema/indexes';

export function dropGeneratedIndexes(schema: Schema): void {
  for (const { name, options, where } of indexesOf(schema)) {
    const isOurs = isLiveCondition(where?.deleted) || name.includes('_unique_live');
    if (isAutomatic(name) || (options.unique && isOurs)) schema.removeIndex(name);
  }
}

/** A subdocument has no deletion state and none of our methods. */
function dropModelFeatures(copy: Schema): Schema {
  const deletionFields = deletionFieldsOf(copy);
  for (const members of [copy.methods, copy.statics] as Row[]) {
    for (const [name, member] of Object.entries(members))
      if (isLibraryFunction(member)) delete members[name];
  }
  dropHooks(copy, isLibraryFunction);
  dropGeneratedIndexes(copy);
  return copy.remove(deletionFields);
}

/** A copy of a schema for use as a subdocument. */
export function embeddable(schema: Schema): Schema {
  const copy =
    schema instanceof mongoose.Schema ? shareDiscriminators(schema, schema.clone()) : schema;
  return isDefined(schema) ? dropModelFeatures(copy) : copy;
}

function forgetFields({ db, schema }: AnyModel): void {
  // Copies, includes and searches of other models lead into these fields too.
  for (const model of [{ schema }, ...Object.values(db.models)]) forgetSpec(model.schema as Schema);
}

/** The type of a field that only variants have; `any` where they disagree. */
function variantTypeAt(
  { schema }: AnyModel,
  path: string,
  filter: Row,
): SchemaType | 'any' | undefined {
  const { root } = specOf(schema);
  const isInVariant = trailOf(root, parentOf(path))
    .map(innermost)
    .some((node) => node.kind === 'object' && node.variants);
  const merged = isInVariant ? storedNodeAt(root, path) : undefined;
  if (!merged) return undefined;
  const [only, another] = variantFieldsAt(root, path, filter);
  return (only && !another ? only : merged).schemaType ?? 'any';
}

export const embeddedDiscriminators: Feature = {
  define: onBecomingEmbedded((variant) => {
    yieldOptionsToBase(dropModelFeatures(variant), ['timestamps', 'strictQuery', 'typeKey']);
  }),
  forget: forgetFields,
  prepare(model, paths) {
    watchEmbeddedDiscriminators(model, paths);
    if (paths.some((type) => embeddedVariantsOf(type).length > 0))
      addFilterTypes(model, variantTypeAt);
  },
};

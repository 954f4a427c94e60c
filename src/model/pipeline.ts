// The order of every query, document and write step. A model runs those that it has and needs.
// `mongoose/pipeline/feature.ts` lists the phases; within a phase, features run in the order below.
import type { Schema } from 'mongoose';
import { cachedFields, cacheSources } from '../integrity/cache';
import { hashing } from '../integrity/hash';
import { indexedValues } from '../integrity/indexed-values';
import { indexBuilding } from '../integrity/indexes';
import { onDelete } from '../integrity/on-delete';
import { guardedQueries } from '../integrity/query-guard';
import { softDelete } from '../integrity/soft-delete';
import { stateMachines } from '../integrity/states';
import { uniqueness } from '../integrity/unique';
import type { Feature, Pipeline } from '../mongoose/pipeline/feature';
import { installFeatures } from '../mongoose/pipeline/install';
import { includes } from '../read/include';
import { prefixKeywords, search } from '../read/search';
import { serialization } from '../read/serialize';
import { requestValidation } from '../validation';
import { emptyObjects } from './edits/empty-objects';
import { edits } from './edits/feature';
import { embeddedDiscriminators } from './embedded';
import { helpers } from './helpers';
import { idOrSlug } from './id-or-slug';
import { scopedModels } from './scoped/scoped-model';

/** Outermost first. */
const PIPELINE: Pipeline = {
  query: [
    // Completes the filter of a cursor, which all others go by.
    scopedModels,
    // Takes `include` out of the filter, where soft delete would take it for a misspelt field.
    includes,
    // Of the features that redirect a delete, the outermost decides.
    onDelete,
    softDelete,
    // Sees the filter with the live scope in it.
    guardedQueries,
    // Stands in for the collection, so it gets the query as all others have left it.
    search,
    // May send a query twice, which no other feature must see.
    idOrSlug,
  ],
  document: [
    hashing,
    // Settles whether `deleted` has changed, which the cascade's marks and the copies depend on.
    softDelete,
    onDelete,
    stateMachines,
    // Reads references as they are stored, before includes rearrange them for the save.
    cachedFields,
    includes,
    serialization,
    scopedModels,
    helpers,
    indexedValues,
    // Last, so that it sees all that the save will write.
    edits,
  ],
  write: [
    // First, so that no other step sees plain text.
    hashing,
    // Before any step that reads or writes rows.
    indexBuilding,
    // Before any step that works out what a row will hold.
    emptyObjects,
    // After that, since it takes out a place that is an empty object.
    indexedValues,
    softDelete,
    // Tells the cache, further in, to leave the copies of these rows for later.
    onDelete,
    // Refuses before a copy is worked out.
    stateMachines,
    cachedFields,
    cacheSources,
    // Last, so that it checks the values that the other steps leave.
    uniqueness,
  ],
};

/** What a definition's schema gets. Paths are added, and models prepared, in this order. */
export const FEATURES: readonly Feature[] = [
  embeddedDiscriminators,
  hashing,
  indexBuilding,
  search,
  guardedQueries,
  softDelete,
  onDelete,
  stateMachines,
  prefixKeywords,
  cachedFields,
  includes,
  serialization,
  requestValidation,
  helpers,
  idOrSlug,
  edits,
  emptyObjects,
  indexedValues,
  scopedModels,
  uniqueness,
];

export function addFeatures(schema: Schema, features: readonly Feature[]): void {
  installFeatures(schema, { pipeline: PIPELINE, features });
}

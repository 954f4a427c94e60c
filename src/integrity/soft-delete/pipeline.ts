import type { Schema } from 'mongoose';
import { isList, isRecord, type Row } from '../../base/values';
import type { Aggregation } from '../../mongoose/pipeline/feature';
import type { AnyModel } from '../../mongoose/types';
import { liveRows, softDeletes } from '../../schema/fields';
import { liveOnly } from './scope';

/** First stages that read the collection's rows. */
const LEADING_STAGES = ['$geoNear', '$search', '$vectorSearch', '$rankFusion', '$scoreFusion'];

/** First stages that yield something other than the collection's rows. */
const ROWLESS_STAGES = [
  '$changeStream',
  '$collStats',
  '$documents',
  '$indexStats',
  '$listSearchIndexes',
  '$planCacheStats',
  '$searchMeta',
];

function namesDeleted(pipeline: Row[]): boolean {
  for (const stage of pipeline) {
    const filter = stage.$match ?? (stage.$geoNear as Row | undefined)?.query;
    if (isRecord(filter) && filter.deleted !== undefined) return true;
    if (!stage.$match && !stage.$sort && !LEADING_STAGES.some((name) => name in stage))
      return false;
  }
  return false;
}

function withLiveMatch(schema: Schema, pipeline: Row[]): Row[] {
  if (!softDeletes(schema)) return pipeline;
  const [first = {}, ...rest] = pipeline;
  const asksForLive = isRecord(first.$match) && first.$match.deleted === false;
  if ((namesDeleted(pipeline) && !asksForLive) || ROWLESS_STAGES.some((name) => name in first))
    return pipeline;
  // Merged, because a `$match` with `$text` must stay first.
  if (isRecord(first.$match)) return [{ $match: liveOnly(schema, first.$match) }, ...rest];
  const live = { $match: liveRows(schema) };
  return LEADING_STAGES.some((name) => name in first)
    ? [first, live, ...rest]
    : [live, ...pipeline];
}

/** The schema of a model that keeps its deleted rows in the collection. */
function softDeleterOf(model: AnyModel, name: unknown): Schema | undefined {
  return Object.values(model.db.models).find(
    ({ schema, collection }) => collection.collectionName === name && softDeletes(schema as Schema),
  )?.schema as Schema | undefined;
}

function scopeJoin(model: AnyModel, join: Row, collection: unknown): Row {
  const inner = scopeJoins(model, isList(join.pipeline) ? (join.pipeline as Row[]) : []);
  const schema = softDeleterOf(model, collection);
  if (schema) return { ...join, pipeline: withLiveMatch(schema, inner) };
  return join.pipeline ? { ...join, pipeline: inner } : join;
}

function scopeJoins(model: AnyModel, pipeline: Row[]): Row[] {
  return pipeline.map((stage) => {
    const { $lookup, $unionWith, $graphLookup, $facet } = stage;
    if (isRecord($lookup)) return { $lookup: scopeJoin(model, $lookup, $lookup.from) };
    if ($unionWith) {
      const union = isRecord($unionWith) ? $unionWith : { coll: $unionWith };
      return { $unionWith: scopeJoin(model, union, union.coll) };
    }
    const searched = isRecord($graphLookup) && softDeleterOf(model, $graphLookup.from);
    if (searched) {
      const restrictSearchWithMatch = liveOnly(
        searched,
        ($graphLookup.restrictSearchWithMatch ?? {}) as Row,
      );
      return { $graphLookup: { ...$graphLookup, restrictSearchWithMatch } };
    }
    if (!isRecord($facet)) return stage;
    const facets = Object.entries($facet).map(([name, inner]) => [
      name,
      scopeJoins(model, inner as Row[]),
    ]);
    return { $facet: Object.fromEntries(facets) as Row };
  });
}

export function scopeAggregation(aggregation: Aggregation): void {
  if (aggregation.options.withDeleted) return;
  const pipeline = aggregation.pipeline();
  // The stages are copied, never changed: the caller may use them again.
  const model = aggregation.model();
  pipeline.splice(0, pipeline.length, ...withLiveMatch(model.schema, scopeJoins(model, pipeline)));
}

// Applies the steps, depth first, from the rows that a deletion was called on.
import { keyOf, type Row } from '../../base/values';
import { findRows, fromPrimary } from '../../mongoose/collections';
import type { AnyModel } from '../../mongoose/types';
import { plainSetOf, type WriteStep } from '../../mongoose/writes/write';
import { relatedModel } from '../../schema/fields';
import { announce } from '../cache';
import { matchedRowsOf } from './candidates';
import { cutLinks } from './links';
import { byVariant, idsOf, withIds } from './models';
import type { Operation } from './operation';
import { hasSteps, projectionFor, stepsOf } from './steps';
import { survey } from './survey';
import { takeRows } from './take-rows';

/**
 * Cached copies of a row go after its steps have run. Before, they would be unset in every row that
 * is about to be deleted too, and a step that follows a cached reference would find nothing.
 */
export const skipCachePropagation: WriteStep = (batch, next) => {
  if (batch.writes.some((write) => plainSetOf(write)?._deletion) && hasSteps(batch.model))
    batch.origin = 'cascade';
  return next();
};

/** Rows that were restored since are left alone. One that was destroyed has only its id left. */
async function seedsAmong(operation: Operation, model: AnyModel, ids: unknown[]): Promise<Row[]> {
  const options = {
    ...fromPrimary(operation.session),
    projection: projectionFor(model),
    batchSize: ids.length,
  };
  const rows = await findRows(model, withIds(ids), options);
  const stored = new Set(rows.map(({ _id }) => keyOf(_id)));
  const destroyed = operation.state.isDeferred ? ids.filter((id) => !stored.has(keyOf(id))) : [];
  return [
    ...rows.filter(
      ({ _deletion }) => keyOf((_deletion as Row | undefined)?.id) === keyOf(operation.id),
    ),
    ...destroyed.map((_id) => ({ _id })),
  ];
}

/** Resolves to whether there was a row to start from. */
export async function applyDeletion(operation: Operation): Promise<boolean> {
  const { mayFail } = survey(operation.model);

  async function applySteps(model: AnyModel, taken: Row[], depth: number): Promise<void> {
    const descend = (target: AnyModel, rows: Row[]): Promise<void> =>
      applySteps(target, rows, depth + 1);
    for (const [variant, rows] of byVariant(model, taken)) {
      for (const step of stepsOf(variant)) {
        for await (const matched of matchedRowsOf(step, rows, operation)) {
          if (step.action !== 'delete') await cutLinks(operation, step, matched);
          else {
            await takeRows(operation, matched, {
              position: { depth, step: step.key },
              mayFail,
              descend: hasSteps(matched.model) ? descend : undefined,
            });
          }
        }
      }
    }
    if (taken.length > 0) await announce(model, idsOf(taken), operation.session);
  }

  let hasSeeds = false;
  for await (const entry of operation.log.read([operation.id], { kind: 'rows', isSeed: true })) {
    const model = relatedModel(operation.model, entry.model);
    const seeds = await seedsAmong(
      operation,
      model,
      entry.where.flatMap(({ ids }) => ids),
    );
    hasSeeds ||= seeds.length > 0;
    await applySteps(model, seeds, 1);
  }
  return hasSeeds;
}

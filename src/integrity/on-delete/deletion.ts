// Applies the steps, depth first, from the rows that a deletion was called on.

import { allOf } from '../../base/filters';
import { keyOf, type Row } from '../../base/values';
import { findRows, fromPrimary } from '../../mongoose/collections';
import type { AnyModel } from '../../mongoose/types';
import { plainSetOf, type WriteStep } from '../../mongoose/writes/write';
import { relatedModel } from '../../schema/fields';
import { announce } from '../cache';
import { assertStillUnlinked } from './blockers';
import { idsIn, matchedRowsOf, standingRowsOf, type MatchedRows } from './candidates';
import { eraseFromLog, forgetSpent } from './erasure';
import { byFallback } from './fallback';
import { isSame } from './link-values';
import { cutLinks } from './links';
import { byVariant, idsOf, withIds } from './models';
import type { Operation } from './operation';
import { hasRules, hasSteps, projectionFor, stepsOf, type CascadeStep } from './steps';
import { survey } from './survey';
import { markOf, takeRows, updateFor } from './take-rows';

/**
 * Cached copies of a row go after its steps have run. Before, they would be unset in every row that
 * is about to be deleted too, and a step that follows a cached reference would find nothing.
 */
export const skipCachePropagation: WriteStep = (batch, next) => {
  if (batch.writes.some((write) => plainSetOf(write)?._deletion) && hasSteps(batch.model))
    batch.origin = 'cascade';
  return next();
};

/** One operation's way down from rows that it has taken. */
export class Descent {
  constructor(
    private readonly operation: Operation,
    private readonly mayFail: boolean,
  ) {}

  async applyStep(step: CascadeStep, matched: MatchedRows, depth: number): Promise<void> {
    if (step.action !== 'delete') return cutLinks(this.operation, step, matched);
    const descend = (model: AnyModel, rows: Row[]): Promise<void> =>
      this.from(model, rows, depth + 1);
    await takeRows(this.operation, matched, {
      position: { depth, step: step.key },
      mayFail: this.mayFail,
      descend: hasRules(matched.model) ? descend : undefined,
    });
  }

  async from(model: AnyModel, taken: Row[], depth: number): Promise<void> {
    const { session, state } = this.operation;
    for (const [variant, all] of byVariant(model, taken)) {
      for (const [step, rows] of stepsOf(variant).flatMap((each) => byFallback(each, all))) {
        for await (const matched of matchedRowsOf(step, rows, { session }))
          await this.applyStep(step, matched, depth);
      }
      // The caller of a deferred deletion has been told that nothing refuses it.
      if (!state.isForced && !state.isDeferred) await assertStillUnlinked(variant, all, session);
    }
    if (taken.length > 0 && hasSteps(model)) await announce(model, idsOf(taken), session);
  }
}

/** Rows that were restored since are left alone. One that was destroyed has only its id left. */
async function seedsAmong(
  operation: Operation,
  model: AnyModel,
  ids: unknown[],
): Promise<{ marked: Row[]; destroyed: Row[] }> {
  // The undo that failed may have brought some back.
  if (operation.state.isForced) {
    const position = ids.length === 1 ? { depth: 0, isRoot: true as const } : { depth: 0 };
    const filter = allOf(withIds(ids), standingRowsOf(model));
    await operation.updateRows(model, filter, updateFor(operation, model, { position }));
  }
  const options = {
    ...fromPrimary(operation.session),
    projection: projectionFor(model),
    batchSize: ids.length,
  };
  const rows = await findRows(model, withIds(ids), options);
  const stored = new Set(rows.map(({ _id }) => keyOf(_id)));
  const destroyed = operation.state.isDeferred ? ids.filter((id) => !stored.has(keyOf(id))) : [];
  return {
    marked: rows.filter((row) => isSame(markOf(row)?.id, operation.id)),
    destroyed: destroyed.map((_id) => ({ _id })),
  };
}

export async function applyDeletion(operation: Operation): Promise<void> {
  const { id, log } = operation;
  const descent = new Descent(operation, survey(operation.model).mayFail);
  let hasSeeds = false;
  for await (const entry of log.read([id], { kind: 'rows', isSeed: true })) {
    const model = relatedModel(operation.model, entry.model);
    const { marked, destroyed } = await seedsAmong(operation, model, idsIn(entry.where));
    hasSeeds ||= marked.length > 0;
    await descent.from(model, [...marked, ...destroyed], 1);
    if (destroyed.length > 0) await eraseFromLog(log, model, destroyed);
  }
  if (!hasSeeds) await forgetSpent(log, operation.model, [id], id);
}

// A step passes over rows that are deleted already. When such a row would come back, the deletion
// that passed over it takes it, and so it returns with the last of its parents.

import { allOf, matchNothing, type Filter } from '../../base/filters';
import { textOf, type Row } from '../../base/values';
import { fromPrimary, rawCollection } from '../../mongoose/collections';
import type { AnyModel } from '../../mongoose/types';
import { softDeletes } from '../../schema/fields';
import { rowsTakenBy, type CandidateRows, type MatchedRows } from './candidates';
import { Descent } from './deletion';
import { removePermanentRows } from './destruction';
import type { Id } from './journal';
import { idsOf, readFieldsIn, withIds } from './models';
import type { Operation } from './operation';
import { alwaysTakes, childrenAmong, familiesOf, stepsInto, type Family } from './parents';
import { takingsBack } from './rivals';
import { hasSteps, type CascadeStep } from './steps';
import { descendFrom, type CascadePosition, type DeletionMark } from './take-rows';

const MARKED = { _deletion: { $exists: true } };

/** A restore that has read the deletion's log already would miss the rows that were just added to it. */
async function noteIfContested(operation: Operation, family: Family, deletion: Id): Promise<void> {
  const { step, parents, childIds, matched } = family;
  const { session } = operation;
  if (session?.inTransaction()) return;
  const rivals = (await takingsBack(operation)).get(textOf(deletion)) ?? [];
  const unchanged = { ...withIds(idsOf(parents)), deleted: true, '_deletion.id': deletion };
  const count = await rawCollection(step.owner).countDocuments(unchanged, fromPrimary(session));
  if (rivals.length > 0 || count < parents.length)
    operation.contested.push({ model: matched.model, ids: childIds, deletion, rivals });
}

/** Moves deleted rows to another deletion, with those that stand under them. */
async function handOver(
  heir: Operation,
  matched: MatchedRows,
  position: CascadePosition,
  state: Filter,
): Promise<void> {
  const { model, where, filter } = matched;
  const { id, session } = heir;
  if (!softDeletes(model.schema)) return;
  if (!(await rawCollection(model).findOne(filter, readFieldsIn(session, [])))) return;
  await heir.record({ kind: 'rows', model: model.modelName, where });
  await heir.updateRows(model, filter, { $set: { _deletion: { id, ...position } } });
  async function descend(target: AnyModel, rows: Row[]): Promise<void> {
    for await (const [step, below] of rowsTakenBy(target, rows, { session, state }))
      if (alwaysTakes(step))
        await handOver(heir, below, { depth: position.depth + 1, step: step.key }, state);
  }
  if (hasSteps(model)) await descendFrom(heir, matched, { position, descend });
}

/**
 * Before a restore brings back rows of the `sources`, hands those that have a parent in another
 * deletion over to that one. They are never live in between, so no hook and no unique field sees them.
 */
export async function holdBack(
  operation: Operation,
  model: AnyModel,
  rows: Row[],
  sources: Id[],
): Promise<void> {
  const state = { deleted: true, '_deletion.id': { $in: sources }, '_deletion.depth': { $gt: 0 } };
  const parents = { ...MARKED, '_deletion.id': { $nin: sources } };
  const search = { session: operation.session, state, parents };
  for (const step of stepsInto(model).filter(alwaysTakes)) {
    for await (const family of familiesOf(step, model, rows, search)) {
      const { id, depth } = family.mark as DeletionMark;
      const position = { depth: depth + 1, step: step.key };
      await handOver(operation.onBehalfOf(id), family.matched, position, state);
      await noteIfContested(operation, family, id);
    }
  }
}

export interface Adoption {
  /** What tells the rows that have come back from the other candidates. */
  condition?: Filter;
  /** Whether a step is to leave the live rows alone, and only go on from those that its deletion has taken. */
  spares?: (step: CascadeStep) => boolean;
  /** Whether a deletion has a claim on the rows. */
  hasClaim?: (deletion: Id) => Promise<boolean>;
}

/** Applies the steps of their deleted parents to rows that have come back. It can be repeated. */
export async function adopt(
  operation: Operation,
  candidates: CandidateRows,
  { condition = {}, spares, hasClaim }: Adoption,
): Promise<void> {
  const { model } = candidates;
  const { session } = operation;
  if (stepsInto(model).length === 0) return;
  const isLiveSpared = !!spares && stepsInto(model).every(spares);
  const wanted = { ...condition, ...(isLiveSpared && { deleted: true }) };
  for await (const rows of childrenAmong(candidates, wanted, session)) {
    for (const step of stepsInto(model)) {
      const search = { session, parents: MARKED };
      for await (const family of familiesOf(step, model, rows, search)) {
        const { id, depth } = family.mark as DeletionMark;
        if (hasClaim && !(await hasClaim(id))) continue;
        const taken = {
          ...withIds(family.childIds),
          ...condition,
          ...(spares?.(step) && { '_deletion.id': id }),
        };
        if (!(await rawCollection(model).findOne(taken, readFieldsIn(session, [])))) continue;
        const heir = operation.onBehalfOf(id);
        const filter = spares?.(step) ? matchNothing() : allOf(family.matched.filter, condition);
        await new Descent(heir, true).applyStep(
          family.step,
          { ...family.matched, filter },
          depth + 1,
        );
        if (heir.hasPermanentRows) await removePermanentRows(operation, heir);
        if (step.action === 'delete') await noteIfContested(operation, family, id);
      }
    }
  }
}

// The deleted rows that go with a row that is destroyed.
import chunk from 'lodash/chunk';
import { allOf, type Filter } from '../../base/filters';
import { keyOf, textOf, type Row } from '../../base/values';
import { findInBatches } from '../../mongoose/collections';
import { ownRowsOf, variantsOf } from '../../mongoose/discriminators';
import type { AnyModel } from '../../mongoose/types';
import { softDeletes } from '../../schema/fields';
import {
  filterOf,
  orphansIn,
  rowsTakenBy,
  standingRowsOf,
  whereIds,
  type MatchedRows,
  type Survivors,
} from './candidates';
import { DELETIONS_PER_READ } from './change-log';
import type { Id } from './journal';
import { idsOf, modelsBeside, readFieldsIn } from './models';
import type { Operation } from './operation';
import { alwaysTakes, stepsInto } from './parents';
import type { Referrer } from './references';
import { takingsBack } from './rivals';
import { loadedStepsOf } from './steps';
import { deletionsOf, markOf, type DeletionMark } from './take-rows';

export const DELETED = { deleted: true };

const mayBeShared = (model: AnyModel): boolean =>
  stepsInto(model).some(({ orphansOnly }) => orphansOnly);

/** A deleted row can come back, so it keeps what it points at, unless it would go with that. */
function survivingRowsOf({ model, reference }: Referrer, target: AnyModel): Filter {
  if (!softDeletes(model.schema)) return standingRowsOf(model);
  const goesAlong = loadedStepsOf(target).some(
    (step) =>
      alwaysTakes(step) &&
      !step.query &&
      !step.matchAll &&
      !!step.foreign &&
      variantsOf(step.foreign).includes(model) &&
      step.paths.includes(reference.path),
  );
  return goesAlong ? standingRowsOf(model) : ownRowsOf(model);
}

type DestructionContext = Pick<Operation, 'model' | 'log' | 'session'> & { survivors?: Survivors };

/**
 * What the deletions took, down to the first `orphansOnly` target that a row outside them points at.
 * The log does not say what stands under that one, so from its level on the steps alone decide.
 */
async function takenAboveShared(context: DestructionContext, deletions: Id[]): Promise<Filter> {
  const { log, session, survivors } = context;
  const taken = { ...DELETED, '_deletion.id': { $in: deletions } };
  if (!modelsBeside(context.model).some(mayBeShared)) return taken;
  const spared = new Map<string, Filter>();
  const keepers = (referrer: Referrer, target: AnyModel): Filter =>
    allOf(survivingRowsOf(referrer, target), { $nor: [taken] });
  const logged = log.candidatesOf(deletions, context.model, { withSeeds: false });
  for await (const { model, where } of logged) {
    if (!mayBeShared(model)) continue;
    const filter = allOf(filterOf(where), taken);
    for await (const found of findInBatches(model, filter, readFieldsIn(session, ['_deletion']))) {
      const rows = (await survivors?.(model, found)) ?? found;
      const candidates = { model, where: whereIds(idsOf(rows)) };
      const orphans = await orphansIn(candidates, { session, survivors, keepers });
      const free = new Set(orphans.map(keyOf));
      for (const row of rows.filter(({ _id }) => !free.has(keyOf(_id)))) {
        const { id, depth } = markOf(row) as DeletionMark;
        spared.set(keyOf([id, depth]), { '_deletion.id': id, '_deletion.depth': { $gte: depth } });
      }
    }
  }
  return spared.size > 0 ? { ...taken, $nor: [...spared.values()] } : taken;
}

/** The deleted rows that go with the rows: those that a step leads to, and all that their deletions took. */
export async function* rowsGoingWith(
  context: DestructionContext,
  model: AnyModel,
  rows: Row[],
): AsyncGenerator<MatchedRows> {
  const { log, session, survivors } = context;
  const reading = { session, survivors, state: DELETED, keepers: survivingRowsOf };
  for await (const [, matched] of rowsTakenBy(model, rows, reading))
    if (softDeletes(matched.model.schema)) yield matched;
  const roots = deletionsOf(rows.filter((row) => markOf(row)?.isRoot));
  if (roots.length === 0) return;
  const rivals = await takingsBack(context);
  const wanted = roots.filter((id) => !rivals.has(textOf(id)));
  for (const deletions of chunk(wanted, DELETIONS_PER_READ)) {
    const taken = await takenAboveShared(context, deletions);
    for await (const candidates of log.candidatesOf(deletions, model, { withSeeds: false }))
      yield { ...candidates, filter: allOf(filterOf(candidates.where), taken) };
  }
}

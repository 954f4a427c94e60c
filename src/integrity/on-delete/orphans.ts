// Live rows under a deleted row that cascades to them.
import uniqBy from 'lodash/uniqBy';
import { textOf, type Row } from '../../base/values';
import { findInBatches, findRows } from '../../mongoose/collections';
import type { AnyModel } from '../../mongoose/types';
import { liveRowsOf } from '../cache';
import { findOperations } from './journal';
import { idsOf, readFieldsIn } from './models';
import { alwaysTakes, familiesOf, parentPathsOf, stepsInto } from './parents';
import type { CascadeStep } from './steps';

export interface Orphans {
  step: CascadeStep;
  /** Of one batch of the model's rows. */
  ids: unknown[];
}

/** The children of a deletion that has not ended are not left behind yet. */
export async function* findOrphans(model: AnyModel): AsyncGenerator<Orphans> {
  const steps = stepsInto(model).filter(alwaysTakes);
  if (steps.length === 0) return;
  const unfinished = (await findOperations(model.db, {})).map(({ _id }) => _id);
  const search = { session: undefined, parents: { '_deletion.id': { $nin: unfinished } } };
  const options = readFieldsIn(undefined, parentPathsOf(model));
  for await (const rows of findInBatches(model, liveRowsOf(model), options)) {
    for (const step of steps) {
      const found: Row[] = [];
      for await (const { matched } of familiesOf(step, model, rows, search))
        found.push(...(await findRows(model, matched.filter, readFieldsIn(undefined, []))));
      yield { step, ids: uniqBy(idsOf(found), textOf) };
    }
  }
}

import { ReferenceError, type Blocker } from '../../errors';
import type { AnyModel } from '../../mongoose/types';
import { findModel, specOf } from '../../spec/model-spec';
import { rowFilterOf } from '../actions';
import type { Caller } from '../caller';
import { isEveryRow, visibleOn } from '../fields';

/** Runs a deletion. Its refusal lists only the blockers of models and paths that the caller can read whole. */
export async function hidingBlockers(
  model: AnyModel,
  caller: Caller,
  remove: () => Promise<unknown>,
): Promise<unknown> {
  const isInSight = ({ model: name, path }: Blocker): boolean => {
    const source = findModel(model, name);
    return (
      !!source &&
      isEveryRow(rowFilterOf(source, caller, 'read')) &&
      isEveryRow(visibleOn(specOf(source.schema), path, caller))
    );
  };
  try {
    return await remove();
  } catch (error) {
    if (error instanceof ReferenceError)
      error.details.splice(0, Infinity, ...error.details.filter(isInSight));
    throw error;
  }
}

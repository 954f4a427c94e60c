import { narrow, type Filter } from '../../base/filters';
import type { Row } from '../../base/values';
import { updateTimestampOf } from '../../mongoose/schemas';
import type { AnyModel } from '../../mongoose/types';
import { isLiveCondition } from '../../schema/fields';
import { noMarks } from './marks';

export const now = (): Date => new Date(Date.now());

/** The `updatedAt` that Mongoose would set, for the writes that we send ourselves. */
export function touched(model: AnyModel): Row {
  const updatedAt = updateTimestampOf(model.schema);
  return updatedAt ? { [updatedAt]: now() } : {};
}

export function deletion(model: AnyModel): { $set: Row } {
  return { $set: { deleted: true, deletedAt: now(), ...touched(model) } };
}

export function restoration(model: AnyModel): { $set: Row; $unset: Row } {
  return {
    $set: { deleted: false, ...touched(model) },
    $unset: { deletedAt: 1, ...noMarks(model) },
  };
}

/** Deleting twice must not move `deletedAt`. */
export function notYetDeleted(filter: Filter): Filter {
  return isLiveCondition(filter.deleted) ? filter : narrow(filter, { deleted: { $ne: true } });
}

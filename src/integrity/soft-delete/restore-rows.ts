import mongoose from 'mongoose';
import { allOf, conditionsOf, type Filter } from '../../base/filters';
import type { Row } from '../../base/values';
import type { AnyModel, Session } from '../../mongoose/types';
import { writeGateway } from '../../mongoose/writes/gateway';
import type { UpdateWrite } from '../../mongoose/writes/write';
import { assertNoConflict, constraintsOf } from '../unique';
import { restoration, touched } from './updates';

interface Restored {
  acknowledged: boolean;
  modifiedCount: number;
}

/**
 * An `updateMany` keeps the rows that it changed before a conflict. So conflicts are looked for
 * first, and the rows carry a mark until all are back, in case another writer takes a value
 * between the look and the write.
 */
async function restoreAllOrNone(model: AnyModel, filter: Filter, options: Row): Promise<Restored> {
  const session = (options.session ?? undefined) as Session;
  const update = restoration(model);
  const write: UpdateWrite = { kind: 'update', filter, update, many: true, options };
  await assertNoConflict(
    { model, session, options, writes: [write], origin: 'application' },
    constraintsOf(model.schema),
  );

  const gateway = writeGateway(model);
  if (session?.inTransaction()) return gateway.updateMany(filter, update, options);

  const id = new mongoose.Types.ObjectId();
  const marked = { '_restoring.id': id };
  const { hint, ...unhinted } = options;
  // The rest of the caller's filter leads an index to the marked rows, which are no longer deleted.
  const { deleted, ...rest } = filter;
  const namesDeleted = conditionsOf(rest).some(([path]) => path === 'deleted');
  const restored = allOf(namesDeleted ? {} : rest, marked);
  try {
    const claim = { $set: { deleted: false, _restoring: { id } } };
    const result = await gateway.updateMany(filter, claim, options);
    await gateway.updateMany(restored, { $set: touched(model), $unset: update.$unset }, unhinted);
    return result;
  } catch (error) {
    const undo = { $set: { deleted: true }, $unset: { _restoring: 1 } };
    await gateway.updateMany(restored, undo, unhinted);
    throw error;
  }
}

export function restoreRows(
  model: AnyModel,
  filter: Filter,
  many: boolean,
  options: Row,
): Promise<Restored> {
  if (many && constraintsOf(model.schema).length > 0)
    return restoreAllOrNone(model, filter, options);
  return writeGateway(model)[many ? 'updateMany' : 'updateOne'](
    filter,
    restoration(model),
    options,
  );
}

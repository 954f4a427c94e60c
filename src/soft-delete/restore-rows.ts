import mongoose from 'mongoose';
import { rawCollection } from '../mongoose/collections';
import type { AnyModel, Session } from '../mongoose/types';
import { assertNoConflict } from '../unique/conflicts';
import { constraintsOf } from '../unique/constraints';
import { allOf, type Filter } from '../util/filters';
import type { Row } from '../util/values';
import { writeGateway } from '../writes/gateway';
import type { UpdateWrite } from '../writes/write';
import { restoration } from './updates';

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
  await assertNoConflict({ model, session, options, writes: [write] }, constraintsOf(model.schema));

  const gateway = writeGateway(model);
  if (session?.inTransaction()) return gateway.updateMany(filter, update, options);

  const mark = { _restoring: new mongoose.Types.ObjectId() };
  const finish = { $set: update.$set, $unset: { ...update.$unset, _restoring: 1 } };
  try {
    const result = await gateway.updateMany(filter, { $set: { ...mark, deleted: false } }, options);
    await rawCollection(model).updateMany(withoutDeleted(filter, mark), finish, options);
    return result;
  } catch (error) {
    const undo = { $set: { deleted: true }, $unset: { _restoring: 1 } };
    await gateway.updateMany(withoutDeleted(filter, mark), undo, options);
    throw error;
  }
}

/** The caller's filter leads an index to the marked rows, which are no longer deleted. */
function withoutDeleted({ deleted, ...filter }: Filter, mark: Filter): Filter {
  return allOf(filter, mark);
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

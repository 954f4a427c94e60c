import type { Filter } from '../../base/filters';
import type { Row } from '../../base/values';
import { overlay, type BufferedCollection } from '../../mongoose/collections';
import type { AnyModel } from '../../mongoose/types';
import type { BulkOperation } from '../../mongoose/writes/bulk-operations';
import { writeGateway } from '../../mongoose/writes/gateway';
import { softDeletes } from '../../schema/fields';
import { bulkWriteSoftly } from './bulk-write';
import { deletion, notYetDeleted } from './updates';

/** The collection that Mongoose writes to. On it, no delete removes a row, unless deletes are permanent. */
export function softDeletingCollection(model: AnyModel): BufferedCollection {
  const gateway = writeGateway(model);
  if (!softDeletes(model.schema)) return gateway;

  const deleter = (method: 'updateOne' | 'updateMany') => async (filter: Filter, options: Row) => {
    const result = await gateway[method](notYetDeleted(filter), deletion(model), options);
    return { acknowledged: result.acknowledged, deletedCount: result.modifiedCount };
  };

  return overlay(gateway, {
    deleteOne: deleter('updateOne'),
    deleteMany: deleter('updateMany'),
    findOneAndDelete(filter: Filter, options: Row) {
      const asItWas = {
        ...options,
        upsert: false,
        returnDocument: 'before',
      };
      return gateway.findOneAndUpdate(notYetDeleted(filter), deletion(model), asItWas);
    },
    bulkWrite: (operations: BulkOperation[], options: Row = {}) =>
      bulkWriteSoftly(model, gateway, operations, options),
  }) as BufferedCollection;
}

import type { Schema } from 'mongoose';
import { ImplementationError } from '../../base/errors';
import type { Row } from '../../base/values';
import { addMethods, addStatics, addSyncStatics, callBaseStatic } from '../../mongoose/schemas';
import type { BulkOperation } from '../../mongoose/writes/bulk-operations';
import { addWriteStep } from '../../mongoose/writes/gateway';
import { routeWrites } from '../../mongoose/writes/routing';
import { scopeOperations } from './bulk-write';
import { softDeletingCollection } from './collection';
import { applyDeletionMethods } from './documents';
import { dropStaleMarks, keepRowsFlagged } from './marks';
import { applyPipelineScope } from './pipeline';
import { applyLiveScope } from './scope';
import { applyDeletionStatics } from './statics';

function refuse(alternative: string): () => never {
  return () => {
    throw new ImplementationError(`Method not allowed. Use ${alternative} instead.`);
  };
}

function softenWrites(schema: Schema): void {
  routeWrites(schema, softDeletingCollection);
  addStatics(schema, {
    async bulkWrite(operations: BulkOperation[], options: Row = {}) {
      // `bulkSave` comes through here, and like `save` it reaches its documents, deleted or not.
      const scoped = options?._skipCastBulkWrite
        ? operations
        : scopeOperations(this, operations, options ?? {});
      return callBaseStatic<Promise<unknown>>(this, 'bulkWrite', scoped, options);
    },
  });
  addWriteStep(schema, keepRowsFlagged);
  addWriteStep(schema, dropStaleMarks);
}

export function applySoftDelete(schema: Schema): void {
  if (!schema.path('deletedAt')) schema.add({ deletedAt: { type: Date } });
  if (!schema.path('deleted')) schema.add({ deleted: { type: Boolean } });
  schema.path('deleted').default(false);

  softenWrites(schema);
  applyLiveScope(schema);
  applyPipelineScope(schema);
  applyDeletionStatics(schema);
  applyDeletionMethods(schema);

  const removal = refuse('"delete", or "destroy" to remove the row for good,');
  addMethods(schema, { remove: removal, deleteOne: removal });
  addSyncStatics(schema, {
    findOneAndRemove: refuse('"findOneAndDelete"'),
    findByIdAndRemove: refuse('"findByIdAndDelete"'),
    count: refuse('"countDocuments"'),
  });
}

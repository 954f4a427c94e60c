import type { Schema } from 'mongoose';
import { ImplementationError } from '../../base/errors';
import type { Row } from '../../base/values';
import { isBulkSave, sendWritesTo } from '../../mongoose/collections';
import { modelOf } from '../../mongoose/documents';
import { callBaseStatic } from '../../mongoose/members';
import type { Feature } from '../../mongoose/pipeline/feature';
import { WRITE_OPERATIONS, type Operation } from '../../mongoose/queries';
import type { AnyDocument, AnyModel, AnyQuery } from '../../mongoose/types';
import type { BulkOperation } from '../../mongoose/writes/bulk-operations';
import { softDeletes } from '../../schema/fields';
import { scopeOperations } from './bulk-write';
import { softDeletingCollection } from './collection';
import { keepDeletionState } from './documents';
import { dropStaleMarks, keepRowsFlagged } from './marks';
import { addNamedHooks, namedCursorHooks } from './named-hooks';
import { scopeAggregation } from './pipeline';
import { guardAgainstUnknownFields, honourGlobalStrictQuery, scopeToLiveRows } from './scope';
import { DELETION_STATICS, removalCollection, removalOf } from './statics';

function refuse(alternative: string): () => never {
  return () => {
    throw new ImplementationError(`Method not allowed. Use ${alternative} instead.`);
  };
}

const refuseRemoval = refuse('"delete", or "destroy" to remove the row for good,');

function deleteOne(this: AnyDocument, ...args: unknown[]): unknown {
  const { schema, base } = modelOf(this);
  if (softDeletes(schema)) return refuseRemoval();
  return (base.Model.prototype as { deleteOne: (...args: unknown[]) => unknown }).deleteOne.apply(
    this,
    args,
  );
}

function define(schema: Schema): void {
  if (!softDeletes(schema)) return;
  if (!schema.path('deletedAt')) schema.add({ deletedAt: { type: Date } });
  if (!schema.path('deleted')) schema.add({ deleted: { type: Boolean } });
  schema.path('deleted').default(false);
}

async function bulkWrite(
  this: AnyModel,
  operations: BulkOperation[],
  options?: Row,
): Promise<unknown> {
  // `bulkSave` comes through here, and like `save` it reaches its documents, deleted or not.
  const scoped = isBulkSave(options)
    ? operations
    : scopeOperations(this, operations, options ?? {});
  return callBaseStatic<Promise<unknown>>(this, 'bulkWrite', scoped, options);
}

function scopeBeforeHooks(query: AnyQuery): void {
  honourGlobalStrictQuery(query);
  scopeToLiveRows(query);
}

export const softDelete: Feature = {
  define,
  // `delete`, `restore` and `destroy` come from on-delete/, which builds on those in documents.ts.
  methods: { remove: refuseRemoval, deleteOne },
  statics: { bulkWrite },
  syncStatics: {
    ...DELETION_STATICS,
    findOneAndRemove: refuse('"findOneAndDelete"'),
    findByIdAndRemove: refuse('"findByIdAndDelete"'),
    count: refuse('"countDocuments"'),
  },
  collection: softDeletingCollection,
  // Where deletes are permanent, queries still have their filters checked and their joins scoped.
  isNeeded: (model, chain) => chain === 'query' || softDeletes(model.schema),
  // A shortcut keeps to live rows by itself.
  allowsShortcut: true,

  // The live scope is applied before the application's hooks, so that they see it, and again after
  // them, in case they replaced the filter.
  query: {
    exec(query, next) {
      addNamedHooks(query);
      scopeBeforeHooks(query);
      return next();
    },
    send(query, next) {
      const kind = removalOf(query);
      if (kind !== 'delete' && query.op.startsWith('delete'))
        sendWritesTo(query, removalCollection(query, kind));
      if (WRITE_OPERATIONS.includes(query.op as Operation)) {
        const options = query.mongooseOptions() as Row;
        query.setQuery(guardAgainstUnknownFields(query.model, query.getFilter(), options));
      }
      scopeToLiveRows(query);
      return next();
    },
    openCursor: scopeBeforeHooks,
    beforeCursorHooks: namedCursorHooks('pre'),
    afterCursorHooks: scopeToLiveRows,
    cursorRows: namedCursorHooks('post'),
    beforeAggregateHooks: scopeAggregation,
    afterAggregateHooks: scopeAggregation,
  },
  document: { beforeSaveHooks: keepDeletionState },
  write: {
    send(batch, next) {
      keepRowsFlagged(batch);
      dropStaleMarks(batch);
      return next();
    },
  },
};

import type { Schema } from 'mongoose';
import type { Filter } from '../../base/filters';
import type { Row } from '../../base/values';
import { overlay } from '../../mongoose/collections';
import { aroundOperations, modelQuery, QuerySlot, trustDeeply } from '../../mongoose/queries';
import { addSyncStatics, callBaseStatic } from '../../mongoose/schemas';
import type { AnyModel, AnyQuery } from '../../mongoose/types';
import { writeGateway } from '../../mongoose/writes/gateway';
import { sendWritesTo } from './collection';
import { applyNamedHooks, runHooksOf } from './named-hooks';
import { restoreRows } from './restore-rows';
import { deletionScope } from './scope';

type Static = (this: AnyModel, ...args: unknown[]) => AnyQuery;

const FINDERS = ['find', 'findOne', 'findById', 'exists', 'countDocuments', 'findByIdOrSlug'];

/** Restores and destroys travel as Mongoose's deletes, which take the same arguments. */
const removals = new QuerySlot<'restore' | 'destroy'>('removal');

export const removalOf = (query: AnyQuery): 'delete' | 'restore' | 'destroy' =>
  removals.get(query) ?? 'delete';

const onlyDeleted = (): unknown => true;
const liveOrDeleted = (): unknown => trustDeeply({ deleted: { $in: [true, false] } }).deleted;

function scoped(query: AnyQuery, scope: () => unknown): AnyQuery {
  const filter = query.getFilter();
  if (filter && (scope === onlyDeleted || filter.deleted === undefined)) filter.deleted = scope();
  return deletionScope.set(query, scope);
}

function finder(base: string, suffix: string, scope: () => unknown): Static {
  return function (...args) {
    const query = scoped(modelQuery(this, base, ...args), scope);
    const { op } = query;
    // `findDeleted().countDocuments()` is a `countDocumentsDeleted`.
    return runHooksOf(query, (current) => `${current === op ? base : current}${suffix}`);
  };
}

function remover(kind: 'restore' | 'destroy', reach: string): Static {
  return function (...args) {
    const query = removals.set(modelQuery(this, `delete${reach}`, ...args), kind);
    if (kind === 'restore') scoped(query, onlyDeleted);
    else query.options.withDeleted = true;
    return runHooksOf(query, (op) => op.replace(/^delete/, kind), { alone: true });
  };
}

function findByIdAndDelete(this: AnyModel, ...args: unknown[]): AnyQuery {
  const query = callBaseStatic<AnyQuery>(this, 'findByIdAndDelete', ...args);
  return runHooksOf(query, (op) => op.replace('findOneAndDelete', 'findByIdAndDelete'));
}

/** `deletedCount` is hidden in the result, for Mongoose's `orFail()` to read. */
export function counted(acknowledged: boolean, key: string, count: number): Row {
  return Object.defineProperty({ acknowledged, [key]: count }, 'deletedCount', { value: count });
}

function removalCollection(query: AnyQuery, kind: 'restore' | 'destroy'): unknown {
  const { model } = query;
  const method = query.op as 'deleteOne' | 'deleteMany';
  return overlay(model.collection, {
    async [method](filter: Filter, options: Row) {
      if (kind === 'destroy') {
        const result = await writeGateway(model)[method](filter, options);
        return counted(result.acknowledged, 'destroyedCount', result.deletedCount);
      }
      const result = await restoreRows(model, filter, method === 'deleteMany', options);
      return counted(result.acknowledged, 'restoredCount', result.modifiedCount);
    },
  });
}

const STATICS: Record<string, Static> = { findByIdAndDelete };
for (const base of FINDERS) {
  STATICS[`${base}Deleted`] = finder(base, 'Deleted', onlyDeleted);
  STATICS[`${base}WithDeleted`] = finder(base, 'WithDeleted', liveOrDeleted);
}
for (const reach of ['One', 'Many']) {
  STATICS[`restore${reach}`] = remover('restore', reach);
  STATICS[`destroy${reach}`] = remover('destroy', reach);
}

export function applyDeletionStatics(schema: Schema): void {
  addSyncStatics(schema, STATICS);
  applyNamedHooks(schema);

  aroundOperations(schema, ['deleteOne', 'deleteMany'], (query, next) => {
    const kind = removalOf(query);
    if (kind !== 'delete') sendWritesTo(query, removalCollection(query, kind));
    return next();
  });
}

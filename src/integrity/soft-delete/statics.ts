import type { Schema } from 'mongoose';
import { matchNothing, narrow, type Filter } from '../../base/filters';
import type { Row } from '../../base/values';
import { overlay } from '../../mongoose/collections';
import { callBaseStatic } from '../../mongoose/members';
import { modelQuery, trustDeeply } from '../../mongoose/queries';
import { queryStateOf, setQueryState } from '../../mongoose/state';
import type { AnyModel, AnyQuery } from '../../mongoose/types';
import { writeGateway } from '../../mongoose/writes/gateway';
import { liveOrDeletedRows, softDeletes } from '../../schema/fields';
import { assertRestorable } from './documents';
import { runHooksOf } from './named-hooks';
import { restoreRows } from './restore-rows';

type Static = (this: AnyModel, ...args: unknown[]) => AnyQuery;

type DeletionScope = (schema: Schema) => unknown;

const FINDERS = ['find', 'findOne', 'findById', 'exists', 'countDocuments', 'findByIdOrSlug'];

declare module '../../mongoose/state' {
  interface QueryState {
    /** Restores and destroys travel as Mongoose's deletes, which take the same arguments. */
    removal?: 'restore' | 'destroy';
  }
}

export const removalOf = (query: AnyQuery): 'delete' | 'restore' | 'destroy' =>
  queryStateOf(query).removal ?? 'delete';

const onlyDeleted = (): unknown => true;
const liveOrDeleted = (schema: Schema): unknown => liveOrDeletedRows(schema).deleted;

function scoped(query: AnyQuery, scope: DeletionScope): AnyQuery {
  const { schema } = query.model;
  const filter = query.getFilter();
  if (!softDeletes(schema)) {
    if (scope === onlyDeleted) query.setQuery(narrow(filter, trustDeeply(matchNothing())));
    return query;
  }
  if (filter && (scope === onlyDeleted || filter.deleted === undefined))
    filter.deleted = scope(schema);
  return setQueryState(query, { deletionScope: scope });
}

function finder(base: string, suffix: string, scope: DeletionScope): Static {
  return function (...args) {
    const query = scoped(modelQuery(this, base, ...args), scope);
    const { op } = query;
    // `findDeleted().countDocuments()` is a `countDocumentsDeleted`.
    return runHooksOf(query, (current) => `${current === op ? base : current}${suffix}`);
  };
}

function remover(kind: 'restore' | 'destroy', reach: string): Static {
  return function (...args) {
    if (kind === 'restore') assertRestorable(this);
    const query = setQueryState(modelQuery(this, `delete${reach}`, ...args), { removal: kind });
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

export function removalCollection(query: AnyQuery, kind: 'restore' | 'destroy'): unknown {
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

export const DELETION_STATICS: Record<string, Static> = { findByIdAndDelete };
for (const base of FINDERS) {
  DELETION_STATICS[`${base}Deleted`] = finder(base, 'Deleted', onlyDeleted);
  DELETION_STATICS[`${base}WithDeleted`] = finder(base, 'WithDeleted', liveOrDeleted);
}
for (const reach of ['One', 'Many']) {
  DELETION_STATICS[`restore${reach}`] = remover('restore', reach);
  DELETION_STATICS[`destroy${reach}`] = remover('destroy', reach);
}

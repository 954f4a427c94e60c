import type { Schema } from 'mongoose';
import { overlay } from '../mongoose/collections';
import {
  aroundMethod,
  aroundOperations,
  modelQuery,
  queryInternals,
  QuerySlot,
  trustDeeply,
} from '../mongoose/queries';
import { addSyncStatics } from '../mongoose/schemas';
import type { AnyModel, AnyQuery } from '../mongoose/types';
import type { Filter } from '../util/filters';
import type { Row } from '../util/values';
import { writeGateway } from '../writes/gateway';
import { restoreRows } from './restore-rows';

type Static = (this: AnyModel, ...args: unknown[]) => AnyQuery;

const FINDERS = ['find', 'findOne', 'findById', 'exists', 'countDocuments', 'findByIdOrSlug'];

/** The static that made a query, whose hooks the query runs. */
const madeBy = new QuerySlot<string>('madeBy');

/** Restores and destroys travel as Mongoose's deletes, which take the same arguments. */
export function removalOf(query: AnyQuery): 'delete' | 'restore' | 'destroy' {
  return (
    (/^(restore|destroy)/.exec(madeBy.get(query) ?? '')?.[1] as 'restore' | 'destroy') ?? 'delete'
  );
}

function variantOf(
  base: string,
  name: string,
  prepare: (query: AnyQuery) => unknown,
): [string, Static] {
  return [
    name,
    function (...args) {
      const query = madeBy.set(modelQuery(this, base, ...args), name);
      prepare(query);
      return query;
    },
  ];
}

function deletedOnly(query: AnyQuery): void {
  const filter = query.getFilter();
  if (filter) filter.deleted = true;
}

function liveOrDeleted(query: AnyQuery): void {
  const filter = query.getFilter();
  if (filter) filter.deleted ??= trustDeeply({ deleted: { $in: [true, false] } }).deleted;
}

/** A finder runs its own hooks around those of `find`; a restore or destroy runs only its own. */
function runOwnHooks(query: AnyQuery, name: string): void {
  const { hooks } = query.model;
  const internals = queryInternals(query);
  const inherited = removalOf(query) === 'delete' ? internals._queryMiddleware : undefined;
  internals._queryMiddleware = {
    async execPre(operation, context, args, options) {
      await hooks.execPre(name, context, args, options);
      return inherited?.execPre(operation, context, args, options) ?? args;
    },
    async execPost(operation, context, args, options) {
      let outcome = options;
      const results = await inherited
        ?.execPost(operation, context, args, options)
        .catch((error: unknown) => {
          outcome = { ...options, error };
        });
      return hooks.execPost(name, context, results ?? args, outcome);
    },
  };
}

/** `deletedCount` is hidden in the result, for Mongoose's `orFail()` to read. */
function counted(acknowledged: boolean, key: string, count: number): Row {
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

export function applyDeletionStatics(schema: Schema): void {
  const finders = FINDERS.flatMap((base) => [
    variantOf(base, `${base}Deleted`, deletedOnly),
    variantOf(base, `${base}WithDeleted`, liveOrDeleted),
  ]);
  const removers = ['One', 'Many'].flatMap((reach) => [
    variantOf(`delete${reach}`, `restore${reach}`, deletedOnly),
    variantOf(`delete${reach}`, `destroy${reach}`, (query) => (query.options.withDeleted = true)),
  ]);
  addSyncStatics(schema, Object.fromEntries([...finders, ...removers]));

  aroundMethod(schema, 'exec', (query, next) => {
    const name = madeBy.get(query);
    if (name) runOwnHooks(query, name);
    return next();
  });
  aroundOperations(schema, ['deleteOne', 'deleteMany'], (query, next) => {
    const kind = removalOf(query);
    if (kind !== 'delete')
      queryInternals(query).mongooseCollection = removalCollection(query, kind);
    return next();
  });
}

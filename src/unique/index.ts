import type { Schema } from 'mongoose';
import { addStatics, callBaseStatic, onCompile } from '../mongoose/schemas';
import type { AnyModel } from '../mongoose/types';
import { reflectSchema } from '../spec/reflect';
import { isList, type Row } from '../util/values';
import { addWriteStep } from '../writes/gateway';
import { touches, type Batch, type Write, type WriteStep } from '../writes/write';
import { assertNoConflict } from './conflicts';
import {
  constraintsOf,
  findConstraints,
  softenUniquePaths,
  type UniqueConstraint,
} from './constraints';
import { DUPLICATE_KEY, translateDuplicateKey } from './duplicate-key';
import { unenforcedConstraints, warnOfMissingIndexes } from './index-state';

/** An index of the same name or keys exists with other options. */
const INDEX_CONFLICTS = [85, 86];

function addIndexes(schema: Schema): void {
  if (!softenUniquePaths(schema)) return;
  const declared = schema.indexes();
  for (const { fields, index } of findConstraints(reflectSchema(schema))) {
    const keys = Object.fromEntries(fields.map((field) => [field, 1 as const]));
    const exists = declared.some(([others, { name }]) =>
      index ? name === index.name : Object.keys(others)[0] === fields[0],
    );
    if (!exists) schema.index(keys, index ? { ...index, unique: true } : {});
  }
}

function canConflict(write: Write, { fields }: UniqueConstraint): boolean {
  if (write.kind === 'destroy') return false;
  const deletes =
    write.kind === 'update' &&
    !isList(write.update) &&
    (write.update.$set as Row)?.deleted === true;
  return !deletes && touches(write, [...fields, 'deleted']);
}

const queues = new WeakMap<AnyModel, Promise<unknown>>();

/**
 * Checks and writes in turns, so that only another process can slip between the two. A transaction
 * does not queue: a write ahead of it may be waiting for its locks.
 */
function checkThenWrite(
  batch: Batch,
  constraints: UniqueConstraint[],
  next: () => Promise<unknown>,
): Promise<unknown> {
  const run = (): Promise<unknown> => assertNoConflict(batch, constraints).then(next);
  if (batch.session?.inTransaction()) return run();
  const turn = (queues.get(batch.model) ?? Promise.resolve()).then(run);
  queues.set(
    batch.model,
    Promise.allSettled([turn]).then(() => undefined),
  );
  return turn;
}

const enforceUniqueness: WriteStep = async (batch, next) => {
  const { model, session, writes } = batch;
  const isAtStake = (constraint: UniqueConstraint): boolean =>
    writes.some((write) => canConflict(write, constraint));
  try {
    const unenforced = constraintsOf(model.schema).some(isAtStake)
      ? (await unenforcedConstraints(model, session)).filter(isAtStake)
      : [];
    return await (unenforced.length > 0 ? checkThenWrite(batch, unenforced, next) : next());
  } catch (error) {
    // Only on the driver's own error does `bulkSave` mark the documents that it did save.
    throw batch.options._skipCastBulkWrite ? error : translateDuplicateKey(model, error);
  }
};

export function applyUniqueness(schema: Schema): void {
  addIndexes(schema);
  // Again for the fields that code adds before the model is compiled.
  onCompile(schema, (model) => addIndexes(model.schema));
  addWriteStep(schema, enforceUniqueness);

  addStatics(schema, {
    async ensureIndexes(options?: Row) {
      try {
        await callBaseStatic<Promise<void>>(this, 'ensureIndexes', options);
      } catch (error) {
        const { code = 0 } = error as { code?: number };
        // Old duplicates or an older index must not stop the application from starting.
        if (!options?._automatic || ![DUPLICATE_KEY, ...INDEX_CONFLICTS].includes(code))
          throw error;
        await warnOfMissingIndexes(this);
      }
    },
    async bulkSave(documents: unknown[], options?: Row) {
      try {
        return await callBaseStatic<Promise<unknown>>(this, 'bulkSave', documents, options);
      } catch (error) {
        throw translateDuplicateKey(this, error);
      }
    },
  });
}

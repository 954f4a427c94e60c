import type { Schema } from 'mongoose';
import type { Row } from '../../base/values';
import { addStatics, callBaseStatic } from '../../mongoose/schemas';
import { addWriteStep } from '../../mongoose/writes/gateway';
import type { WriteStep } from '../../mongoose/writes/write';
import { checkThenWrite } from './check-first';
import { canConflict } from './claims';
import { constraintsOf, type UniqueConstraint } from './constraints';
import { translateDuplicateKey } from './duplicate-key';
import { unenforcedConstraints } from './index-state';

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
    throw batch.options._skipCastBulkWrite ? error : translateDuplicateKey(model, error, writes[0]);
  }
};

export function applyUniqueness(schema: Schema): void {
  addWriteStep(schema, enforceUniqueness);
  addStatics(schema, {
    async bulkSave(documents: unknown[], options?: Row) {
      try {
        return await callBaseStatic<Promise<unknown>>(this, 'bulkSave', documents, options);
      } catch (error) {
        throw translateDuplicateKey(this, error);
      }
    },
  });
}

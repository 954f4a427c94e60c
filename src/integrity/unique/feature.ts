import type { Row } from '../../base/values';
import { isBulkSave } from '../../mongoose/collections';
import { callBaseStatic } from '../../mongoose/members';
import type { Feature } from '../../mongoose/pipeline/feature';
import type { WriteStep } from '../../mongoose/writes/write';
import { checkThenWrite } from './check-first';
import { canConflict } from './claims';
import { constraintsOf, type UniqueConstraint } from './constraints';
import { translateDuplicateKey } from './duplicate-key';
import { unenforcedConstraints } from './index-state';
import { assertHasKey } from './keys';

const enforceUniqueness: WriteStep = async (batch, next) => {
  const { model, session, writes } = batch;
  for (const write of writes) if (write.kind === 'insert') assertHasKey(model, write.document);
  const isAtStake = (constraint: UniqueConstraint): boolean =>
    writes.some((write) => canConflict(write, constraint));
  try {
    const unenforced = constraintsOf(model.schema).some(isAtStake)
      ? (await unenforcedConstraints(model, session)).filter(isAtStake)
      : [];
    return await (unenforced.length > 0 ? checkThenWrite(batch, unenforced, next) : next());
  } catch (error) {
    // Only on the driver's own error does `bulkSave` mark the documents that it did save.
    throw isBulkSave(batch.options) ? error : translateDuplicateKey(model, error, writes[0]);
  }
};

export const uniqueness: Feature = {
  statics: {
    async bulkSave(documents: unknown[], options?: Row) {
      try {
        return await callBaseStatic<Promise<unknown>>(this, 'bulkSave', documents, options);
      } catch (error) {
        throw translateDuplicateKey(this, error);
      }
    },
  },
  // Every model needs it, since every model has a unique `_id`.
  write: { send: enforceUniqueness },
};

// Rows with no `deleted` flag, which no query finds.
import { UniqueConstraintError } from '../../../base/errors';
import type { Filter } from '../../../base/filters';
import type { Row } from '../../../base/values';
import { counted, MAX_EXAMPLES } from '../../../base/wording';
import { findInBatches, findRows, rawCollection } from '../../../mongoose/collections';
import type { AnyModel } from '../../../mongoose/types';
import { writeGateway } from '../../../mongoose/writes/gateway';
import { liveOrDeletedRows, softDeletes } from '../../../schema/fields';
import { showProgress } from '../output';
import { BATCH_SIZE, type Audit, type Damage } from './damage';

const unflaggedRows = ({ schema }: AnyModel): Filter => ({ $nor: [liveOrDeletedRows(schema)] });

/** An import leaves text, and `"false"` is no reason to delete a row. */
const meansTrue = (flag: unknown): boolean =>
  typeof flag === 'string' ? /^(true|1|yes)$/i.test(flag.trim()) : !!flag;

/** A row that has `deletedAt` was deleted, and must not come back. */
async function addFlags(model: AnyModel, total: number, signal: AbortSignal): Promise<void> {
  const options = { projection: { deletedAt: 1, deleted: 1 }, batchSize: BATCH_SIZE };
  const flag = ({ _id, deletedAt, deleted }: Row): Row => ({
    updateOne: {
      filter: { _id, ...unflaggedRows(model) },
      update: { $set: { deleted: !!deletedAt || meansTrue(deleted) } },
    },
  });
  let done = 0;
  for await (const rows of findInBatches(model, unflaggedRows(model), options)) {
    signal.throwIfAborted();
    await writeGateway(model)
      .bulkWrite(rows.map(flag), { ordered: false })
      .catch((error: unknown) => {
        if (!(error instanceof UniqueConstraintError)) throw error;
      });
    showProgress(`${model.modelName}: adding flags`, (done += rows.length), total);
  }
}

export const auditFlags: Audit = async (model, { fix, signal }) => {
  if (!softDeletes(model.schema)) return [];
  const countRows = (): Promise<number> =>
    rawCollection(model).countDocuments(unflaggedRows(model));
  const damage = (count: number, rest: string): Damage => ({
    kind: 'missing-flag',
    model: model.modelName,
    count,
    message: `${counted(count, 'row')} with no "deleted" flag${rest}`,
  });
  const found = await countRows();
  if (fix && found > 0) await addFlags(model, found, signal);
  const left = fix && found > 0 ? await countRows() : found;
  const fixed = left < found ? [{ ...damage(found - left, '.'), fixed: true }] : [];
  if (left === 0) return fixed;

  const rows = await findRows(model, unflaggedRows(model), {
    projection: { _id: 1 },
    limit: MAX_EXAMPLES,
  });
  const cause = fix ? ': a live row has one of their unique values.' : ', which no query finds.';
  return [...fixed, { ...damage(left, cause), ids: rows.map(({ _id }) => _id) }];
};

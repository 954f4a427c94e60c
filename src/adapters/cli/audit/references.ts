// Live rows that point at a row which is gone. A deleted target is no damage: it can be restored.
import chunk from 'lodash/chunk';
import uniqBy from 'lodash/uniqBy';
import { projectionFor } from '../../../base/paths';
import { textOf, type Row } from '../../../base/values';
import { counted, MAX_EXAMPLES } from '../../../base/wording';
import { wholePath } from '../../../integrity/cache';
import { ownReferencesOf } from '../../../integrity/on-delete';
import { castIds } from '../../../mongoose/casting';
import {
  findInBatches,
  findRows,
  rawCollection,
  ROWS_PER_BATCH,
} from '../../../mongoose/collections';
import { ownRowsOf } from '../../../mongoose/discriminators';
import type { AnyModel } from '../../../mongoose/types';
import { idsByTarget, liveRows, specOf, type StoredLink } from '../../../schema/fields';
import { showProgress } from '../output';
import { BATCH_SIZE, type Audit } from './damage';

async function danglingRows(model: AnyModel, link: StoredLink, rows: Row[]): Promise<Row[]> {
  const dangling = new Set<Row>();
  for (const [target, held] of idsByTarget(model, link, rows)) {
    const wanted = uniqBy(
      held.map(({ id }) => id),
      textOf,
    );
    const found = new Set<string>();
    for (const ids of chunk(castIds(target.schema.path('_id'), wanted), ROWS_PER_BATCH)) {
      const targets = await findRows(target, { _id: { $in: ids } }, { projection: { _id: 1 } });
      for (const { _id } of targets) found.add(textOf(_id));
    }
    for (const { row, id } of held) if (!found.has(textOf(id))) dangling.add(row);
  }
  return [...dangling];
}

export const auditReferences: Audit = async (model, { signal }) => {
  const tallies = ownReferencesOf(model)
    .filter(({ target, typePath }) => target ?? typePath)
    .map((reference) => ({
      reference,
      count: 0,
      ids: [] as unknown[],
    }));
  if (tallies.length === 0) return [];
  const filter = { ...ownRowsOf(model), ...liveRows(model.schema) };
  const paths = tallies.flatMap(({ reference: { path, typePath = path } }) => [path, typePath]);
  const total = await rawCollection(model).countDocuments(filter);
  const options = {
    projection: projectionFor(paths.map((path) => wholePath(specOf(model.schema).root, path))),
    batchSize: BATCH_SIZE,
  };

  let done = 0;
  for await (const rows of findInBatches(model, filter, options)) {
    signal.throwIfAborted();
    for (const tally of tallies) {
      for (const { _id } of await danglingRows(model, tally.reference, rows)) {
        if (++tally.count <= MAX_EXAMPLES) tally.ids.push(_id);
      }
    }
    showProgress(`${model.modelName}: references`, (done += rows.length), total);
  }
  return tallies
    .filter(({ count }) => count > 0)
    .map(({ reference: { path }, count, ids }) => ({
      kind: 'dangling-reference',
      model: model.modelName,
      path,
      count,
      ids,
      message: `${counted(count, 'row')} whose "${path}" points at a row that does not exist.`,
    }));
};

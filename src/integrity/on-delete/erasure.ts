// Takes the values of destroyed rows out of the log, and the log away with its last row.
import chunk from 'lodash/chunk';
import { allOf } from '../../base/filters';
import { keyOf, textOf, type Row } from '../../base/values';
import { aggregateRows, findRows, fromPrimary, ROWS_PER_BATCH } from '../../mongoose/collections';
import { variantsOf } from '../../mongoose/discriminators';
import type { AnyModel, Session } from '../../mongoose/types';
import { idsNamedBy } from '../../mongoose/writes/aftermath';
import { Reach } from '../../mongoose/writes/reach';
import type { Batch } from '../../mongoose/writes/write';
import { copiedValuesOf, copiesOf, pathsCopiedFrom, type Copy } from '../cache';
import { filterOf } from './candidates';
import { ChangeLog, DELETIONS_PER_READ, entriesOf } from './change-log';
import { hasOwnCode } from './hooks';
import { findOperations, type Id } from './journal';
import { idsOf, modelsBeside, namesOf, readFieldsIn, withIds } from './models';
import { stepsInto } from './parents';
import { snapshotsThrough } from './snapshots';
import { hasRules, loadedStepsOf, type CascadeStep } from './steps';
import { deletionsOf } from './take-rows';

export async function goneAmong(model: AnyModel, rows: Row[], session: Session): Promise<Row[]> {
  const options = { ...readFieldsIn(session, []), batchSize: rows.length + 1 };
  const stored = new Set(idsOf(await findRows(model, withIds(idsOf(rows)), options)).map(keyOf));
  return rows.filter(({ _id }) => !stored.has(keyOf(_id)));
}

async function unfinishedAmong(log: ChangeLog, from: AnyModel, ids: Id[]): Promise<Set<string>> {
  const records = await findOperations(from.db, withIds(ids), log.session);
  return new Set(records.map(({ _id }) => textOf(_id)));
}

/** Drops the logs of the deletions that have ended and have no deleted row left. `own` counts as ended. */
export async function forgetSpent(
  log: ChangeLog,
  from: AnyModel,
  all: Id[],
  own?: Id,
): Promise<void> {
  for (const deletions of chunk(all, DELETIONS_PER_READ)) {
    const unfinished = own ? new Set() : await unfinishedAmong(log, from, deletions);
    let spent = deletions.filter((id) => !unfinished.has(textOf(id)));
    if (spent.length === 0) continue;
    for await (const { model, where } of log.candidatesOf(spent, from, { withSeeds: true })) {
      const left = await aggregateRows(
        model,
        [
          { $match: allOf(filterOf(where), { deleted: true, '_deletion.id': { $in: spent } }) },
          ...(spent.length === 1 ? [{ $limit: 1 }] : []),
          { $group: { _id: '$_deletion.id' } },
        ],
        fromPrimary(log.session),
      );
      const inUse = new Set(idsOf(left).map(textOf));
      spent = spent.filter((id) => !inUse.has(textOf(id)));
      if (spent.length === 0) break;
    }
    if (spent.length > 0) await log.drop(spent);
  }
}

/** For rows that went past their models, as in a migration. `onBatch` is awaited before each write. */
export async function forgetAllSpent(from: AnyModel, onBatch: () => unknown): Promise<void> {
  const log = new ChangeLog(from.db, undefined);
  const deletions: Id[] = [];
  const forget = async (): Promise<void> => {
    await onBatch();
    await forgetSpent(log, from, deletions.splice(0));
  };
  for await (const id of log.operationsWithin(modelsBeside(from).map(({ modelName }) => modelName)))
    if (deletions.push(id) === DELETIONS_PER_READ) await forget();
  await forget();
}

const cutsLinks = ({ action }: CascadeStep): boolean => action !== 'delete';

/** An ObjectId says nothing of its row. Any other key may be an address or a name. */
const hasTellingKey = ({ schema }: AnyModel): boolean =>
  schema.path('_id')?.instance !== 'ObjectId';

const logsSnapshots = ({ foreign, paths }: CascadeStep): boolean =>
  paths.some((path) => snapshotsThrough(foreign as AnyModel, path).length > 0);

/** The links that the rows held or were the targets of. No index leads to them, so ids alone may stay. */
async function eraseLinks(log: ChangeLog, model: AnyModel, ids: unknown[]): Promise<void> {
  const sides = [
    { side: 'model', key: 'row', steps: stepsInto(model) },
    { side: 'target', key: 'id', steps: variantsOf(model).flatMap(loadedStepsOf) },
  ];
  for (const { side, key, steps } of sides) {
    if (!steps.filter(cutsLinks).some((step) => hasTellingKey(model) || logsSnapshots(step)))
      continue;
    const entries = {
      kind: 'links',
      [side]: { $in: namesOf(model) },
      [`links.${key}`]: { $in: ids },
    };
    await log.update(entries, { $pull: { links: { [key]: { $in: ids } } } });
  }
}

const loggedSnapshotsOf = (model: AnyModel): Copy[] =>
  copiesOf(model).filter(
    ({ model: holder, field }) => !field.sync && stepsInto(holder).some(cutsLinks),
  );

/** A snapshot that was taken over several references, or over a list, is found by its value. */
async function eraseSnapshots(log: ChangeLog, model: AnyModel, rows: Row[]): Promise<void> {
  for (const { model: holder, field, values } of copiedValuesOf(loggedSnapshotsOf(model), rows)) {
    const value = { $arrayElemAt: ['$$this', 1] };
    const items = { $cond: [{ $isArray: [value] }, value, [value]] };
    const isErased = {
      $and: [
        { $eq: [{ $arrayElemAt: ['$$this', 0] }, { $literal: field.name }] },
        { $size: { $setIntersection: [items, { $literal: values }] } },
      ],
    };
    const kept = { $filter: { input: '$$link.snapshots', cond: { $not: [isErased] } } };
    const link = { $mergeObjects: ['$$link', { snapshots: kept }] };
    await log.update(
      { kind: 'links', model: { $in: namesOf(holder) }, 'links.snapshots': { $exists: true } },
      [{ $set: { links: { $map: { input: '$links', as: 'link', in: link } } } }],
    );
  }
}

/** `rows` are gone, and are given as they were, with their marks and the paths that others copy. */
export async function eraseFromLog(log: ChangeLog, model: AnyModel, rows: Row[]): Promise<void> {
  const ids = idsOf(rows);
  await eraseLinks(log, model, ids);
  await eraseSnapshots(log, model, rows);
  const hasFieldValues = hasOwnCode(model, 'delete');
  if (!hasFieldValues && !hasTellingKey(model)) return;
  const ofModel = { model: { $in: namesOf(model) } };
  for (const deletions of chunk(deletionsOf(rows), DELETIONS_PER_READ)) {
    const unfinished = await unfinishedAmong(log, model, deletions);
    if (hasFieldValues && unfinished.size > 0)
      await log.remove({ ...entriesOf(deletions), ...ofModel, kind: 'fields', id: { $in: ids } });
    const ended = deletions.filter((id) => !unfinished.has(textOf(id)));
    if (!hasTellingKey(model) || ended.length === 0) continue;
    await log.update(
      {
        ...entriesOf(ended),
        ...ofModel,
        where: { $elemMatch: { path: '_id', ids: { $in: ids } } },
      },
      { $pull: { 'where.$.ids': { $in: ids } } },
    );
  }
}

/** Whether the log can know of the model's rows. */
export const isLogged = (model: AnyModel): boolean =>
  hasRules(model) || stepsInto(model).length > 0 || loggedSnapshotsOf(model).length > 0;

/** Every way to destroy a row passes here, but a cascade, which erases when it has gone on from the row. */
export async function eraseDestroyed(batch: Batch, next: () => Promise<unknown>): Promise<unknown> {
  const { model, session, writes } = batch;
  const reach = new Reach(batch);
  const log = new ChangeLog(model.db, session);
  const { result, matched } = await reach.send(next, ['_deletion', ...pathsCopiedFrom(model)]);
  const noted = reach.rowsBefore;
  const areAllGone = matched === noted.length && writes.every(({ kind }) => kind === 'destroy');
  // A repeated call finishes an erasure that was interrupted.
  const named = noted.length === 0 && writes[0]?.kind === 'destroy' && idsNamedBy(writes[0]);
  const deletions: Row[] = [];
  for (const some of chunk(named ? named.map((_id): Row => ({ _id })) : noted, ROWS_PER_BATCH)) {
    const rows = areAllGone && !named ? some : await goneAmong(model, some, session);
    if (rows.length > 0) await eraseFromLog(log, model, rows);
    deletions.push(...rows);
  }
  await forgetSpent(log, model, deletionsOf(deletions));
  return result;
}

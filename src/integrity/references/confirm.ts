// A target may be deleted between the check of a link and its write. A deletion hides its row before
// it looks for links, and a writer looks at the target again after the write, so one of the two sees
// the other. A write that is left with a lost target is taken back.
import isEmpty from 'lodash/isEmpty';
import omitBy from 'lodash/omitBy';
import pick from 'lodash/pick';
import uniqBy from 'lodash/uniqBy';
import mongoose from 'mongoose';
import { allOf, anyOf, type Filter } from '../../base/filters';
import { keyOf, type Row } from '../../base/values';
import { rawCollection } from '../../mongoose/collections';
import { variantsOf } from '../../mongoose/discriminators';
import type { AnyModel, Session } from '../../mongoose/types';
import { writeGateway } from '../../mongoose/writes/gateway';
import { linkFilter, liveRows } from '../../schema/fields';
import { groupBy, namesOf, rulesOf } from '../on-delete';
import { namesLink } from './checked-links';
import { findCycles } from './cycles';
import {
  acyclicGroupsOf,
  assertNoFaults,
  findMissing,
  targetIdsOf,
  type LinkFault,
} from './faults';
import type { NewLink } from './new-links';

/** On a row only between two statements of one command. */
const TOUCH = '_linking';

/** Whether deleting the target does something about the link, or is refused for it. */
function isWatched({ checked: { model, link, check }, target }: NewLink): boolean {
  if (!check || !target) return false;
  const names = namesOf(model);
  return variantsOf(target)
    .flatMap(rulesOf)
    .some(
      ({ steps, guard }) =>
        steps.some(
          ({ ref, paths }) => !!ref && names.includes(ref) && namesLink(model, paths, link),
        ) ||
        (!!guard &&
          guard.models.some(({ name }) => names.includes(name)) === (guard.mode === 'only')),
    );
}

/** Whether another writer can spoil the link between its check and its write. */
export const needsConfirming = (link: NewLink): boolean =>
  link.checked.isAcyclic || isWatched(link);

/**
 * Resolves to the number of the rows that match. It writes them and leaves them as they were: a read
 * would neither wait for a transaction that is changing them, nor conflict with one.
 */
async function touch(
  model: AnyModel,
  ids: unknown[],
  rows: Filter,
  session: Session,
): Promise<number> {
  const byId = { _id: { $in: ids } };
  const mark = { $set: { [TOUCH]: new mongoose.Types.ObjectId() } };
  const { matchedCount } = await rawCollection(model).bulkWrite(
    [
      { updateMany: { filter: allOf(byId, rows), update: mark } },
      { updateMany: { filter: byId, update: { $unset: { [TOUCH]: 1 } } } },
    ],
    { session },
  );
  return matchedCount - ids.length;
}

async function findSpoiled(
  links: NewLink[],
  isNew: boolean,
  session: Session,
): Promise<LinkFault[]> {
  const faults: LinkFault[][] = [];
  for (const [target, group] of groupBy(
    links.filter(isWatched),
    (link) => link.target as AnyModel,
  )) {
    const ids = targetIdsOf(group);
    if ((await touch(target, ids, liveRows(target.schema), session)) !== ids.length)
      faults.push(await findMissing(group, undefined, { session }));
  }
  // No other writer knows of a new row, so none can have put it above its parent.
  for (const [reference, group] of acyclicGroupsOf(isNew ? [] : links)) {
    const { cyclic, ancestorIds } = await findCycles(reference, group, { session });
    if (session?.inTransaction()) await touch(reference.model, ancestorIds, {}, session);
    faults.push(cyclic.map((link) => ({ link, kind: 'cycle' })));
  }
  return faults.flat();
}

/** The rows that still have a spoiled link. One that the deletion has taken needs no taking back. */
function rowsLeftWith(faults: LinkFault[]): Filter {
  return anyOf(
    uniqBy(faults, ({ link }) => link.key).map(({ link: { checked, target, id }, kind }) =>
      allOf(
        linkFilter(checked.link, namesOf(target as AnyModel), [id]),
        kind === 'missing' ? liveRows(checked.model.schema) : undefined,
      ),
    ),
  );
}

/** After an insert of the rows with these ids. */
export async function confirmInsert(
  model: AnyModel,
  links: NewLink[],
  rowIds: unknown[],
  session: Session,
): Promise<void> {
  const faults = await findSpoiled(links, true, session);
  if (faults.length === 0) return;
  const [gateway, inserted] = [writeGateway(model), { _id: { $in: rowIds } }];
  const { deletedCount } = await gateway.deleteMany(allOf(inserted, rowsLeftWith(faults)), {
    session,
  });
  if (deletedCount === 0) return;
  if (deletedCount < rowIds.length) await gateway.deleteMany(allOf(inserted), { session });
  assertNoFaults(faults);
}

/** After an update of these top-level `fields`, in rows that were as in `before`. */
export async function confirmUpdate(
  model: AnyModel,
  links: NewLink[],
  { before, fields }: { before: Row[]; fields: string[] },
  session: Session,
): Promise<void> {
  const faults = await findSpoiled(links, false, session);
  if (faults.length === 0) return;
  const spoiled = new Set(faults.flatMap(({ link }) => link.rowIds.map(keyOf)));
  const left = rowsLeftWith(faults);
  const undone = fields.filter((field) => field !== model.schema.get('versionKey'));
  const undoOf = (row: Row): Row => {
    const absent = undone.filter((field) => row[field] === undefined);
    const update = {
      $set: pick(row, undone),
      $unset: Object.fromEntries(absent.map((it) => [it, 1])),
    };
    return {
      updateOne: { filter: allOf({ _id: row._id }, left), update: omitBy(update, isEmpty) },
    };
  };
  const operations = before.filter(({ _id }) => spoiled.has(keyOf(_id))).map(undoOf);
  const { matchedCount } = await writeGateway(model, 'verbatim').bulkWrite(operations, { session });
  if (matchedCount > 0) assertNoFaults(faults);
}

// The one place where derived fields meet writes, both as copies and as sources.
import without from 'lodash/without';
import { isWithin } from '../../base/paths';
import { keyOf, type Row } from '../../base/values';
import type { AnyModel, Session } from '../../mongoose/types';
import { idsNamedBy } from '../../mongoose/writes/aftermath';
import { Reach } from '../../mongoose/writes/reach';
import type { Batch, Write, WriteStep } from '../../mongoose/writes/write';
import { derivedFieldsOf, inputKeyOf, lacks, put, type DerivedField } from './derived';
import { changesInputs, concerns, fieldsStaledBy, mayDetach } from './effects';
import { eraseCopies, pathsCopiedFrom } from './erasure';
import { followersOf, type Follower } from './followers';
import { overtakenFields, prefill, withStaleCopies, type WriteWithCopies } from './prefill';
import { propagate } from './propagate';
import { readRows, refreshRows, type NeedsLook } from './refresh';
import { valueIn } from './values';

const isDestroy = ({ kind }: Write): boolean => kind === 'destroy';

function writesWithCopies(batch: Batch): WriteWithCopies[] {
  const fields = derivedFieldsOf(batch.model);
  if (fields.length === 0 || batch.origin === 'cache') return [];
  return batch.writes.flatMap((write) => {
    const stale = fieldsStaledBy(write, fields);
    return stale.length > 0 ? [withStaleCopies(write, stale, fields)] : [];
  });
}

/** The paths whose earlier values matter afterwards; undefined if not even the rows' ids do. */
function pathsToKeep(
  { model, writes }: Batch,
  affected: WriteWithCopies[],
  followers: Follower[],
): string[] | undefined {
  if (followers.length === 0 && affected.every(({ late }) => late.length === 0)) return undefined;
  const snapshots = affected.flatMap(({ write, late }) =>
    late.filter((field) => !field.sync && changesInputs(write, field)),
  );
  const detached = followers.filter((one) => writes.some((write) => mayDetach(write, one)));
  // Nothing can find a destroyed row again.
  const destroys = writes.some((write) => write.kind === 'destroy' && !idsNamedBy(write));
  return [
    ...[...new Set(snapshots)].flatMap(({ name, inputs = [] }) => [name, ...inputs]),
    ...detached.map(({ foreignPath }) => foreignPath),
    ...(destroys ? ['_id'] : []),
    ...(writes.some(isDestroy) ? without(pathsCopiedFrom(model), '_id') : []),
  ];
}

/** A snapshot is taken for a new row, for a new reference, and while there is none. */
function lookAfter(reach: Reach, fields: Set<DerivedField>, kept: string[] = []): NeedsLook {
  const created = new Set(reach.createdIds.map(keyOf));
  return (field, row) => {
    if (!fields.has(field)) return false;
    if (field.sync || lacks(row, field) || created.has(keyOf(row._id))) return true;
    const before = kept.includes(field.name) && reach.before(row._id);
    // With a changed copy, another writer has had the reference point elsewhere in between.
    const stateOf = (one: Row): string =>
      inputKeyOf(field, one) + field.fingerprint(valueIn(one, field.name));
    return !!before && stateOf(before) !== stateOf(row);
  };
}

function isProjected(name: string, projection: Row = {}): boolean {
  const entries = Object.entries(projection).filter(([, value]) => typeof value !== 'object');
  const entry = entries.find(([path]) => isWithin(name, path));
  return entry
    ? !!entry[1]
    : !entries.some(([path, value]) => value && (path !== '_id' || entries.length === 1));
}

/** A `findOneAndUpdate` that returns the new row must show what was written just after it. */
async function showInResult(batch: Batch, row: Row, id: unknown): Promise<void> {
  const { model, session, options } = batch;
  const shown = derivedFieldsOf(model).filter(({ name }) =>
    isProjected(name, (options.projection ?? undefined) as Row | undefined),
  );
  if (options.returnDocument !== 'after' || shown.length === 0) return;
  const [stored] = await readRows(model, [row._id ?? id], session);
  if (stored) for (const { name } of shown) put(row, name, valueIn(stored, name));
}

async function catchUp(
  batch: Batch,
  reach: Reach,
  {
    affected,
    followers,
    kept,
  }: { affected: WriteWithCopies[]; followers: Follower[]; kept?: string[] },
): Promise<void> {
  const { model, session, writes } = batch;
  const erases = writes.some(isDestroy);
  // A repeated destroy finishes an erasure that was interrupted.
  if (!reach.outcome || (reach.outcome.changedNothing && !erases)) return;
  const overtaken = await overtakenFields(batch, affected);
  const late = new Set([...affected.flatMap((entry) => entry.late), ...overtaken]);
  if (late.size === 0 && followers.length === 0) return;

  const needsLook = lookAfter(reach, late, kept);
  const areNew = writes.every(({ kind }) => kind === 'insert');
  for await (const ids of reach.ids()) {
    if (late.size > 0) {
      const rows = await readRows(model, ids, session);
      const modified = await refreshRows(model, rows, needsLook, session);
      if (modified > 0 && reach.outcome.row) await showInResult(batch, reach.outcome.row, ids[0]);
    }
    const before = ids.map((id) => reach.before(id)).filter((row) => !!row);
    if (!writes.every(isDestroy))
      await propagate(followers, { model, session, ids, before, areNew });
    if (erases)
      await eraseCopies(
        model,
        ids.map((_id) => reach.before(_id) ?? { _id }),
        session,
      );
  }
}

async function writeAndCatchUp(
  batch: Batch,
  next: () => Promise<unknown>,
  affected: WriteWithCopies[],
): Promise<unknown> {
  if (affected.length > 0) await prefill(batch, affected);
  // Only now, since a copy that was just filled in may be a source itself.
  const followers = followersConcernedBy(batch);
  const work = { affected, followers, kept: pathsToKeep(batch, affected, followers) };
  const reach = new Reach(batch);
  const { result } = await reach.send(next, work.kept).catch(async (error: unknown) => {
    // Outside a transaction, the rows that were written before the failure stay written.
    if (!batch.session?.inTransaction()) await Promise.allSettled([catchUp(batch, reach, work)]);
    throw error;
  });
  await catchUp(batch, reach, work);
  return result;
}

function followersConcernedBy({ model, writes, origin }: Batch): Follower[] {
  if (origin === 'cascade') return [];
  return followersOf(model).filter((follower) => writes.some((write) => concerns(write, follower)));
}

export const keepCopiesFresh: WriteStep = (batch, next) => {
  const affected = writesWithCopies(batch);
  const isUnconcerned = affected.length === 0 && followersConcernedBy(batch).length === 0;
  return isUnconcerned ? next() : writeAndCatchUp(batch, next, affected);
};

/** Brings the copies of rows up to date, after a write whose origin was a cascade. */
export function announce(model: AnyModel, ids: unknown[], session: Session): Promise<void> {
  return propagate(followersOf(model), { model, session, ids, before: [], areNew: false });
}

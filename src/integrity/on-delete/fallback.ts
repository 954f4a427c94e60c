// The row that takes over the links of a reassignment.
import { createHash } from 'node:crypto';
import mongoose from 'mongoose';
import { allOf } from '../../base/filters';
import { isObjectId, keyOf, type Row } from '../../base/values';
import { fromPrimary, rawCollection } from '../../mongoose/collections';
import { storedIdOf, toPlain } from '../../mongoose/documents';
import type { AnyDocument, AnyModel, Session, SessionOptions } from '../../mongoose/types';
import { liveRowsOf } from '../cache';
import type { Operation } from './operation';
import { pointingAt, referrersOf } from './references';
import { castCopy, type CascadeStep } from './steps';

type WithFindOrCreate = AnyModel & {
  findOrCreate(query: Row, fields: Row, options: SessionOptions): Promise<AnyDocument>;
};

/** Of several rows that match `to`, the first by id. */
export async function findFallback({ owner, to }: CascadeStep, session: Session): Promise<unknown> {
  const filter = allOf(castCopy(owner, to), liveRowsOf(owner));
  const options = { ...fromPrimary(session), projection: { _id: 1 }, sort: { _id: 1 } } as const;
  return (await rawCollection(owner).findOne(filter, options))?._id;
}

/**
 * The same for all who race to create the row, so that one wins even where `to` is no unique key.
 * An earlier fallback that has since been changed or deleted keeps its id, and the next is taken.
 * It sorts after every id that holds a time.
 */
async function sharedIdFor(owner: AnyModel, to: Row, session: Session): Promise<unknown> {
  for (let turn = 0; ; turn++) {
    const digest = createHash('sha256')
      .update(keyOf([to, turn]))
      .digest('hex');
    const row: Row = { _id: new mongoose.Types.ObjectId(digest.slice(0, 16).padStart(24, 'f')) };
    if (!(await rawCollection(owner).findOne(row, fromPrimary(session)))) return row._id;
  }
}

/** Whether any row points at it, as those of a deletion that ran beside ours may. */
export async function isInUse(model: AnyModel, id: unknown, session: Session): Promise<boolean> {
  for (const { model: source, reference } of referrersOf(model)) {
    if (
      await rawCollection(source).findOne(pointingAt(reference, model, [id]), fromPrimary(session))
    )
      return true;
  }
  return false;
}

export async function ensureFallback(operation: Operation, step: CascadeStep): Promise<unknown> {
  const { session } = operation;
  const found = await findFallback(step, session);
  if (found !== undefined) return found;

  const owner = step.owner as WithFindOrCreate;
  const to = toPlain(step.to, (doc) => doc) as Row;
  // The id is chosen first, so that the log has it even if the process dies at the insert.
  const draft = new owner(to);
  const isMadeUp = draft.$isDefault('_id') && isObjectId(storedIdOf(draft));
  const _id = isMadeUp ? await sharedIdFor(owner, to, session) : storedIdOf(draft);
  await operation.record({ kind: 'created', model: owner.modelName, id: _id });
  const doc = await owner.findOrCreate(to, { ...to, _id }, { session: session ?? null });
  return storedIdOf(doc);
}

// The row that takes over the links of a reassignment.
import { createHash } from 'node:crypto';
import mapValues from 'lodash/mapValues';
import xor from 'lodash/xor';
import mongoose from 'mongoose';
import { allOf } from '../../base/filters';
import { isObjectId, keyOf, type Row } from '../../base/values';
import { fromPrimary, rawCollection } from '../../mongoose/collections';
import { storedIdOf, toPlain } from '../../mongoose/documents';
import { storedRowOf } from '../../mongoose/population';
import type { AnyDocument, AnyModel, Session, SessionOptions } from '../../mongoose/types';
import { fieldNamedBy } from '../../schema/fields';
import { tenantPathsOf } from '../../schema/rules';
import { liveRowsOf, valueIn } from '../cache';
import { groupBy, readFieldsIn } from './models';
import type { Operation } from './operation';
import { idsAt, pointingAt, referrersOf } from './references';
import { castCopy, type CascadeStep } from './steps';

type WithFindOrCreate = AnyModel & {
  findOrCreate(query: Row, fields: Row, options: SessionOptions): Promise<AnyDocument>;
};

/** The step with each `{ "$field": … }` filled in, and the deleted rows for which it reads so. */
export function byFallback(step: CascadeStep, rows: Row[]): [CascadeStep, Row[]][] {
  const written = step.to ?? {};
  if (!Object.values(written).some(fieldNamedBy)) return [[step, rows]];
  const toFor = (row: Row): Row | undefined => {
    // Of a row that was destroyed before its steps ran, only the id is left. Its links are unset.
    if (Object.keys(row).length === 1) return undefined;
    return mapValues(written, (value) => {
      const path = fieldNamedBy(value);
      return path ? (valueIn(row, path) ?? null) : value;
    });
  };
  const groups = groupBy(rows, (row) => keyOf(toFor(row)));
  return [...groups.values()].map((group) => [{ ...step, to: toFor(group[0] as Row) }, group]);
}

/** Of several rows that match `to`, the first by id. */
export function findFallback({ owner, to }: CascadeStep, session: Session): Promise<Row | null> {
  const filter = allOf(castCopy(owner, to), liveRowsOf(owner));
  const options = {
    ...readFieldsIn(session, tenantPathsOf(owner.schema)),
    sort: { _id: 1 },
  } as const;
  return rawCollection(owner).findOne(filter, options);
}

/** Whether the fallback, stored or yet to be made, and the deleted row both name a tenant, and not the same. */
export function isOfAnotherTenant(
  { owner, to }: CascadeStep,
  stored: Row | null,
  row: Row,
): boolean {
  const fallback = stored ?? storedRowOf(new owner(toPlain(to, (doc) => doc) as Row));
  return tenantPathsOf(owner.schema).some((path) => {
    if (path === '_id') return false;
    const [own, other] = [row, fallback].map((each) => idsAt(each, path).map(keyOf));
    return !!own?.length && !!other?.length && xor(own, other).length > 0;
  });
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
  if (found) return found._id;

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

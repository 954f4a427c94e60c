// Corrects derived fields row by row, for rows that may each need another value.
import cloneDeepWith from 'lodash/cloneDeepWith';
import type { Filter } from '../../base/filters';
import { oncePer } from '../../base/memo';
import { projectionFor } from '../../base/paths';
import { isRecord, keyOf, type Row } from '../../base/values';
import { findRows } from '../../mongoose/collections';
import type { AnyModel, Session } from '../../mongoose/types';
import { WORDS } from '../../read/search';
import {
  derive,
  derivedFieldsOf,
  followsChanges,
  type Changes,
  type DerivedField,
} from './derived';
import { MAX_ROUNDS, writeCopies, type CopyWrite } from './own-writes';
import { updateFor, valueIn } from './values';

export type NeedsLook = (field: DerivedField, row: Row) => boolean;

export interface Correction {
  /** The row as it was read. */
  row: Row;
  changes: Changes;
}

/** The options of a read that fetches all that a model's derived fields need. */
export const readOptionsFor = oncePer((model: AnyModel): Row => {
  const fields = derivedFieldsOf(model);
  const paths = fields.flatMap(({ name, inputs = [] }) => [name, ...inputs]);
  const needsAll = fields.some(({ inputs }) => !inputs);
  return {
    readPreference: 'primary',
    projection: needsAll ? undefined : projectionFor(['deleted', ...paths]),
  };
});

const copyOf = (row: Row): Row =>
  cloneDeepWith(row, (value: unknown) => (isRecord(value) ? undefined : value)) as Row;

export async function findCorrections(
  model: AnyModel,
  rows: Row[],
  needsLook: NeedsLook,
  session: Session,
): Promise<Correction[]> {
  const changes = await derive(
    model,
    rows.map(copyOf),
    (field, row, earlier) => needsLook(field, row) || followsChanges(field, earlier),
    session,
  );
  return rows
    .map((row, i) => ({ row, changes: changes[i] as Changes }))
    .filter((correction) => correction.changes.size > 0);
}

/** Matches the row only while the values that were read are still there: a newer one wins. */
function unchangedFilterOf({ row, changes }: Correction): Filter {
  const paths = [...changes.keys()].flatMap(({ name, inputs = [] }) =>
    name === WORDS ? inputs : [name, ...inputs],
  );
  return Object.fromEntries(
    paths
      .filter((path) => path !== '_id')
      .map((path) => [path, { $eq: valueIn(row, path) ?? null }]),
  );
}

/** Rows that go from the same values to the same values share one write. */
function writesFor(corrections: Correction[]): CopyWrite[] {
  const groups = new Map<string, CopyWrite & { ids: unknown[] }>();
  for (const correction of corrections) {
    const filter = unchangedFilterOf(correction);
    const update = updateFor([...correction.changes].map(([{ name }, value]) => [name, value]));
    const key = keyOf([filter, update]);
    const group = groups.get(key) ?? { filter, update, ids: [] };
    groups.set(key, group);
    group.ids.push(correction.row._id);
  }
  return [...groups.values()].map(({ ids, filter, update }) => ({
    filter: { _id: { $in: ids }, ...filter },
    update,
  }));
}

export function readRows(model: AnyModel, ids: unknown[], session: Session): Promise<Row[]> {
  const options = { ...readOptionsFor(model), session, batchSize: ids.length + 1 };
  return findRows(model, { _id: { $in: ids } }, options);
}

/** Resolves to the number of rows that it changed. */
export async function refreshRows(
  model: AnyModel,
  rows: Row[],
  needsLook: NeedsLook,
  session: Session,
): Promise<number> {
  let corrections = await findCorrections(model, rows, needsLook, session);
  const stale = corrections.length;
  let modified = 0;
  for (let round = 0; round < MAX_ROUNDS && corrections.length > 0; round++) {
    const result = await writeCopies(model, writesFor(corrections), { session, settles: true });
    modified += result.modifiedCount;
    const isExposed = ({ changes }: Correction): boolean =>
      [...changes.keys()].some(({ sync, isRemote, inputs }) => sync && (isRemote || !inputs));
    const isCertain = result.matchedCount === corrections.length && !corrections.some(isExposed);
    if (isCertain || session?.inTransaction()) break;
    const again = await readRows(
      model,
      corrections.map(({ row }) => row._id),
      session,
    );
    corrections = await findCorrections(model, again, needsLook, session);
  }
  return Math.min(modified, stale);
}

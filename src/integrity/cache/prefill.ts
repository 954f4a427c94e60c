// Where a write says all that a derived field is made from, the field goes into that same write.
import mapValues from 'lodash/mapValues';
import omitBy from 'lodash/omitBy';
import pickBy from 'lodash/pickBy';
import mongoose from 'mongoose';
import { isWithin, overlaps, withoutPositions } from '../../base/paths';
import { isList, type Row } from '../../base/values';
import {
  assignmentsOf,
  type Batch,
  type UpdateWrite,
  type Write,
} from '../../mongoose/writes/write';
import { derive, isMadeFrom, lacks, put, type DerivedField } from './derived';
import { plain, updateFor, valueIn } from './values';

/** One write, with the derived fields that it can leave out of date. */
export interface WriteWithCopies {
  readonly write: Write;
  /** What the write says of its rows. */
  readonly row: Row;
  /** The fields that the write can carry itself. */
  readonly early: DerivedField[];
  /** The fields that must be worked out from the stored rows, after the write. */
  readonly late: DerivedField[];
}

/** The paths to which an update gives a value of its own, or none, whatever the row held. */
function fixedBy(update: Row): [string, unknown][] {
  return assignmentsOf(update)
    .filter(({ operator, key }) => /^\$(un)?set$/.test(operator) && key === withoutPositions(key))
    .map(({ operator, key, value }) => [key, operator === '$set' ? plain(value) : undefined]);
}

function canCarry(write: Write, field: DerivedField, row: Row, early: DerivedField[]): boolean {
  const { name, sync, inputs } = field;
  if (write.kind === 'insert') return true;
  if (write.kind === 'replace') return !inputs?.includes('_id') && (sync || lacks(row, field));
  // A snapshot is taken only if the reference really changes, which the update does not say.
  if (write.kind !== 'update' || isList(write.update) || !sync || !inputs) return false;
  const fixed = [...fixedBy(write.update).map(([path]) => path), ...early.map((one) => one.name)];
  const clashes = assignmentsOf(write.update).some(
    ({ key }) => key !== name && isWithin(name, key),
  );
  return !clashes && inputs.every((input) => fixed.some((path) => isWithin(input, path)));
}

function rowSaidBy(write: Write): Row {
  // The driver would add the id too late for a reverse relation.
  if (write.kind === 'insert') write.document._id ??= new mongoose.Types.ObjectId();
  if ('document' in write) return plain({ ...write.document }) as Row;
  const row: Row = {};
  if (write.kind === 'update' && !isList(write.update))
    for (const [path, value] of fixedBy(write.update)) put(row, path, value);
  return row;
}

export function withStaleCopies(
  write: Write,
  stale: DerivedField[],
  all: readonly DerivedField[],
): WriteWithCopies {
  const entry: WriteWithCopies = { write, row: rowSaidBy(write), early: [], late: [] };
  const isFedBy = (field: DerivedField, others: DerivedField[]): boolean =>
    others.some(({ name }) => isMadeFrom(field, name));
  for (const field of all) {
    const followsEarly = (field.sync || !!field.inputs) && isFedBy(field, entry.early);
    if (!stale.includes(field) && !followsEarly) continue;
    const isEarly = !isFedBy(field, entry.late) && canCarry(write, field, entry.row, entry.early);
    entry[isEarly ? 'early' : 'late'].push(field);
  }
  return entry;
}

function carryInUpdate(write: UpdateWrite, values: [string, unknown][]): void {
  const isReplaced = (_value: unknown, key: string): boolean =>
    values.some(([name]) => overlaps(name, key));
  const update = mapValues(write.update as Record<string, Row>, (part) => omitBy(part, isReplaced));
  for (const [operator, part] of Object.entries(updateFor(values)))
    update[operator] = { ...update[operator], ...(part as Row) };
  write.update = pickBy(update, (part) => Object.keys(part).length > 0);
}

/** A synced copy is compared with its source after the write, unless a transaction hides changes. */
const isVerified = ({ sync, isRemote }: DerivedField, { session }: Batch): boolean =>
  sync && isRemote && !session?.inTransaction();

const earlyFieldsByRow = (affected: WriteWithCopies[]): Map<Row, DerivedField[]> =>
  new Map(affected.map(({ row, early }) => [row, early]));

export async function prefill(batch: Batch, affected: WriteWithCopies[]): Promise<void> {
  const early = earlyFieldsByRow(affected);
  // A saved document has read its sources a moment ago.
  const isDue = (field: DerivedField, row: Row): boolean =>
    !!early.get(row)?.includes(field) && !(isVerified(field, batch) && !lacks(row, field));
  await derive(batch.model, [...early.keys()], isDue, batch.session);

  for (const { write, row, early: fields } of affected) {
    const values = fields.map(({ name }): [string, unknown] => [name, valueIn(row, name)]);
    if ('document' in write) for (const [name, value] of values) put(write.document, name, value);
    else if (write.kind === 'update' && values.length > 0) carryInUpdate(write, values);
  }
}

/** The fields whose sources changed on the way: the source's writer may have missed these rows. */
export async function overtakenFields(
  batch: Batch,
  affected: WriteWithCopies[],
): Promise<DerivedField[]> {
  const early = earlyFieldsByRow(affected);
  const isDue = (field: DerivedField, row: Row): boolean =>
    !!early.get(row)?.includes(field) && isVerified(field, batch);
  const changes = await derive(batch.model, [...early.keys()], isDue, batch.session);
  return changes.flatMap((changed) => [...changed.keys()]);
}

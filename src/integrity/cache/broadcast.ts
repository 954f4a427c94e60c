// The common case: all rows with the same reference get the same value, so none of them is read.
import groupBy from 'lodash/groupBy';
import { allOf, anyOf } from '../../base/filters';
import type { Row } from '../../base/values';
import { rawCollection } from '../../mongoose/collections';
import type { AnyModel, Session } from '../../mongoose/types';
import type { Update } from '../../mongoose/writes/write';
import { replacingWords, WORDS } from '../../read/search';
import { specOf } from '../../schema/fields';
import { derivedFieldsOf, isMadeFrom, put, rowsKeptUp, type DerivedField } from './derived';
import { EXACTLY, MAX_ROUNDS, writeCopies, type CopyWrite } from './own-writes';
import { Sources, type PathPart } from './sources';
import { fingerprintOf, updateFor } from './values';

/** Up to this many writes, a read first makes sure that there is something to write. */
const MAX_PROBED = 100;

type Values = [name: string, value: unknown][];

/** What the copies of one source should hold. */
interface SourceValues {
  key: unknown;
  values: Values;
  print: string;
}

export function holdsOneReference({ nodes }: PathPart): boolean {
  return nodes.every(({ kind }) => kind === 'object' || kind === 'reference');
}

async function valuesByKey(
  { path }: PathPart,
  fields: DerivedField[],
  keys: unknown[],
  session: Session,
): Promise<Values[]> {
  const rows = keys.map((key) => {
    const row: Row = {};
    put(row, path, key);
    return row;
  });
  const sources = new Sources(session, () => fields.flatMap((field) => field.parts().slice(1)));
  const columns: unknown[][] = [];
  for (const field of fields) columns.push(await field.valuesFor(rows, sources));
  return keys.map((_, i) => fields.map(({ name }, column) => [name, columns[column]?.[i]]));
}

/** A pipeline can swap the words of the copies and keep each row's other words. */
function updateWithWords(model: AnyModel, values: Values): Update {
  const assigned = values.map(([name, value]) => [
    name,
    value === undefined ? '$$REMOVE' : { $literal: value },
  ]);
  const row: Row = {};
  for (const [name, value] of values) put(row, name, value);
  const words = replacingWords(
    specOf(model.schema),
    values.map(([name]) => name),
    row,
  );
  return [{ $set: { ...(Object.fromEntries(assigned) as Row), [WORDS]: words } }];
}

/** Updates the `fields` of the rows whose reference at `part` is one of the keys. */
export async function broadcast(
  part: PathPart,
  fields: DerivedField[],
  keys: unknown[],
  session: Session,
  withDeleted?: true,
): Promise<void> {
  const { model, path } = part;
  const dependents = derivedFieldsOf(model).filter((other) =>
    fields.some(({ name }) => isMadeFrom(other, name)),
  );
  const settles = dependents.every(({ name }) => name === WORDS);
  const writeFor = (readings: SourceValues[]): CopyWrite => {
    const { values } = readings[0] as SourceValues;
    const reference = { [path]: { $in: readings.map(({ key }) => key) } };
    const differences = values.map(([name, value]) => ({
      [name]: value === undefined ? { $exists: true } : { $ne: value },
    }));
    return {
      filter: allOf(
        { ...reference, ...rowsKeptUp(model, fields, withDeleted) },
        anyOf(differences),
      ),
      update: settles && dependents.length > 0 ? updateWithWords(model, values) : updateFor(values),
    };
  };
  const findsRow = async (writes: CopyWrite[]): Promise<boolean> => {
    const read = { session, readPreference: 'primary', collation: EXACTLY } as const;
    const filter = anyOf(writes.map((write) => write.filter));
    return !!(await rawCollection(model).findOne(filter, { ...read, projection: { _id: 1 } }));
  };

  let pending = keys.map((key): SourceValues => ({ key, values: [], print: '' }));
  for (let round = 0; round < MAX_ROUNDS; round++) {
    const read = await valuesByKey(
      part,
      fields,
      pending.map(({ key }) => key),
      session,
    );
    pending = pending.flatMap(({ key, print }, i) => {
      const latest = { key, values: read[i] as Values, print: fingerprintOf(read[i]) };
      return latest.print === print ? [] : [latest];
    });
    // Sources with equal values, such as all that were deleted, share one write.
    const writes = Object.values(groupBy(pending, 'print')).map(writeFor);
    if (writes.length === 0 || (writes.length <= MAX_PROBED && !(await findsRow(writes)))) return;
    await writeCopies(model, writes, { session, settles });
    if (session?.inTransaction()) return;
  }
}

// Looks for a conflict before a write, for the constraints that no index enforces.
import chunk from 'lodash/chunk';
import { UniqueConstraintError } from '../errors';
import { findRows, inBatches, rawCollection } from '../mongoose/collections';
import { anyOf, equalitiesOf } from '../util/filters';
import { isWithin, valuesAt, withoutPositions } from '../util/paths';
import { isBlank, isList, isRecord, keyOf, type Row } from '../util/values';
import {
  assignmentsOf,
  readOptionsOf,
  touches,
  type Assignment,
  type Batch,
  type UpdateWrite,
  type Write,
} from '../writes/write';
import type { UniqueConstraint } from './constraints';

const BATCH_SIZE = 500;

/** The values that a live row will hold after a write, field by field. */
interface Claim {
  id: unknown;
  values: unknown[][];
}

export const conflictError = (
  modelName: string,
  fields: string[],
  values: unknown[],
  cause?: unknown,
): UniqueConstraintError =>
  new UniqueConstraintError(
    { modelName, field: fields.join(', '), value: fields.length > 1 ? values : values[0] },
    cause ? { cause } : undefined,
  );

/** The values that an assignment puts at `field`; undefined when it is about another field. */
function assignedValues(
  { operator, key, value }: Assignment,
  field: string,
  row: Row,
): unknown[] | undefined {
  const path = withoutPositions(operator === '$rename' ? (value as string) : key);
  if (!isWithin(field, path)) return undefined;
  const rest = field.slice(path.length + 1);
  const current = (): number[] =>
    valuesAt(row, field).length > 0 ? valuesAt(row, field).map(Number) : [0];
  switch (operator) {
    case '$inc':
      return current().map((number) => number + Number(value));
    case '$mul':
      return current().map((number) => number * Number(value));
    case '$rename':
      return valuesAt(valuesAt(row, key), rest);
    case '$push':
    case '$addToSet':
      return valuesAt(isRecord(value) && '$each' in value ? value.$each : value, rest);
    case '$set':
    case '$setOnInsert':
    case '$min':
    case '$max':
      return valuesAt(value, rest);
    default:
      return [];
  }
}

function claimOf(row: Row, assignments: Assignment[], fields: string[]): Claim[] {
  const valuesOf = (field: string): unknown[] => {
    const assigned = assignments
      .map((item) => assignedValues(item, field, row))
      .filter((list) => !!list);
    return (assigned.length > 0 ? assigned.flat() : valuesAt(row, field)).filter(
      (value) => !isBlank(value),
    );
  };
  const values = fields.map(valuesOf);
  const isLive = valuesOf('deleted')[0] !== true;
  return isLive && values.every((list) => list.length > 0) ? [{ id: row._id, values }] : [];
}

/** The row that an upsert makes before its update is applied, as assignments. */
function upsertedFields(write: UpdateWrite): Assignment[] {
  return assignmentsOf({ $set: equalitiesOf(write.filter) });
}

async function* claimsOf(
  write: Write,
  fields: string[],
  { model, session }: Batch,
): AsyncGenerator<Claim[], void, void> {
  if (write.kind === 'destroy') return;
  if (write.kind === 'insert') return yield claimOf(write.document, [], fields);

  const { limit, ...options } = readOptionsOf(write, session);
  const update = write.kind === 'update' ? write.update : {};
  const assignments = isList(update) ? [] : assignmentsOf(update);
  const onExisting = assignments.filter(({ operator }) => operator !== '$setOnInsert');
  const cursor = isList(update)
    ? await rawCollection(model).aggregate(
        [{ $match: write.filter }, ...(limit ? [{ $limit: limit }] : []), ...update],
        options,
      )
    : await rawCollection(model).find(write.filter, { ...options, limit });

  let found = false;
  for await (const rows of inBatches(cursor, BATCH_SIZE)) {
    found = true;
    yield rows.flatMap((row) =>
      claimOf(
        write.kind === 'replace' ? { ...write.document, _id: row._id } : row,
        onExisting,
        fields,
      ),
    );
  }
  if (found || !write.options.upsert) return;
  if (write.kind === 'replace') return yield claimOf(write.document, [], fields);
  const kept = upsertedFields(write).filter(
    ({ key }) => !assignments.some((item) => item.key === key),
  );
  yield claimOf({}, [...kept, ...assignments], fields);
}

/** Each way to take one value per field: the keys that a row would have in an index. */
function combinations(values: unknown[][]): unknown[][] {
  return values.reduce<unknown[][]>(
    (heads, list) => heads.flatMap((head) => list.map((value) => [...head, value])),
    [[]],
  );
}

const keyOfValues = (values: unknown[]): string => JSON.stringify(values.map(keyOf));

/** Where a batch first conflicts: the position of the write, and the error to throw. */
export interface Conflict {
  position: number;
  error: UniqueConstraintError;
}

async function findConflictOn(
  batch: Batch,
  { fields }: UniqueConstraint,
): Promise<Conflict | undefined> {
  const { model, session, writes } = batch;
  const claimed = new Map<string, { id: unknown; position: number; values: unknown[] }>();
  const conflicts: Conflict[] = [];
  const report = (position: number, values: unknown[]): number =>
    conflicts.push({ position, error: conflictError(model.modelName, fields, values) });
  const isSameRow = (a: unknown, b: unknown): boolean => a !== undefined && keyOf(a) === keyOf(b);

  for (const [position, write] of writes.entries()) {
    if (conflicts.length > 0) break;
    if (!touches(write, [...fields, 'deleted'])) continue;
    for await (const claims of claimsOf(write, fields, batch)) {
      for (const { id = Symbol(position), values } of claims) {
        for (const combination of combinations(values)) {
          const rival = claimed.get(keyOfValues(combination));
          if (!rival) claimed.set(keyOfValues(combination), { id, position, values: combination });
          else if (!isSameRow(rival.id, id) && conflicts.length === 0)
            report(position, combination);
        }
      }
      if (conflicts.length > 0) break;
    }
  }

  for (const claims of chunk([...claimed.values()], BATCH_SIZE)) {
    const filter = anyOf(
      claims.map(({ values }) =>
        Object.fromEntries(fields.map((field, i) => [field, { $eq: values[i] }])),
      ),
    );
    const projection = Object.fromEntries(fields.map((field) => [field, 1]));
    const rows = await findRows(
      model,
      { ...filter, deleted: false },
      { session, projection, readPreference: 'primary' },
    );
    for (const row of rows) {
      for (const combination of combinations(fields.map((field) => valuesAt(row, field)))) {
        const claim = claimed.get(keyOfValues(combination));
        if (claim && !isSameRow(claim.id, row._id)) report(claim.position, claim.values);
      }
    }
  }
  return conflicts.sort((a, b) => a.position - b.position)[0];
}

export async function assertNoConflict(
  batch: Batch,
  constraints: UniqueConstraint[],
): Promise<void> {
  for (const constraint of constraints) {
    const conflict = await findConflictOn(batch, constraint);
    if (conflict) throw conflict.error;
  }
}

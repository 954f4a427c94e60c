// Works out which unique values a write would leave in its rows.
import mapValues from 'lodash/mapValues';
import type { Schema } from 'mongoose';
import { conditionsOf, equalitiesOf } from '../../base/filters';
import { oncePer } from '../../base/memo';
import { isWithin, valuesAt, withoutPositions } from '../../base/paths';
import { isBlank, isList, isRecord, type Row } from '../../base/values';
import { inBatches, rawCollection } from '../../mongoose/collections';
import { toRow } from '../../mongoose/writes/bulk-operations';
import {
  assignmentsOf,
  isSoftDelete,
  readOptionsOf,
  touches,
  type Assignment,
  type Batch,
  type UpdateWrite,
  type Write,
} from '../../mongoose/writes/write';
import { isLiveCondition } from '../../schema/fields';
import { implies, parseFilter, valueAfter } from '../../schema/filters';
import { constraintsOf, type UniqueConstraint } from './constraints';

export const BATCH_SIZE = 500;

const ARITHMETIC = ['$inc', '$mul', '$min', '$max'];
const CLAIMING = [...ARITHMETIC, '$set', '$setOnInsert', '$push', '$addToSet'];

/** The values that a live row will hold after a write, field by field. */
interface Claim {
  id: unknown;
  values: unknown[][];
}

const scopeOf = oncePer(({ where, fields }: UniqueConstraint) => {
  const paths = conditionsOf(where).map(([path]) => path);
  return { paths, condition: parseFilter(where), watched: [...fields, ...paths] };
});

/** The paths at which a write can bring about a conflict. */
export const watchedPathsOf = (schema: Schema): string[] =>
  constraintsOf(schema).flatMap((constraint) => scopeOf(constraint).watched);

export function canConflict(write: Write, constraint: UniqueConstraint): boolean {
  if (write.kind === 'destroy') return false;
  const leavesScope = isSoftDelete(write) && isLiveCondition(constraint.where.deleted);
  return !leavesScope && touches(write, scopeOf(constraint).watched);
}

/** A cast update holds subdocuments, which become plain only on their way to the server. */
export function asStored(value: unknown): unknown {
  if (isList(value)) return Array.from(value, asStored);
  const row = toRow(value);
  return isRecord(row) ? mapValues(row, asStored) : value;
}

/** The values that an assignment puts at `field`; undefined when it is about another field. */
function assignedValues(assignment: Assignment, field: string, row: Row): unknown[] | undefined {
  const { operator, key, target, value } = assignment;
  const path = withoutPositions(target);
  if (!isWithin(field, path)) return undefined;
  const rest = field.slice(path.length + 1);
  if (target !== key) return valuesAt(valuesAt(row, key), rest);
  if (!CLAIMING.includes(operator)) return [];
  // What a list holds already is no new claim.
  const held = ARITHMETIC.includes(operator) && !rest ? valuesAt(row, field) : [];
  return (held.length > 0 ? held : [undefined]).flatMap((current) =>
    valuesAt(valueAfter({ ...assignment, value: asStored(value) }, current), rest),
  );
}

/** Those of a row's values at a field that can collide. */
export function comparedValues(values: unknown[], { nullsDistinct }: UniqueConstraint): unknown[] {
  if (nullsDistinct !== false) return values.filter((value) => !isBlank(value));
  return values.length > 0 ? values.map((value) => value ?? null) : [null];
}

function claimOf(row: Row, assignments: Assignment[], constraint: UniqueConstraint): Claim[] {
  const valuesOf = (field: string): unknown[] => {
    const assigned = assignments
      .map((item) => assignedValues(item, field, row))
      .filter((list) => !!list);
    return assigned.length > 0 ? assigned.flat() : valuesAt(row, field);
  };
  const values = constraint.fields.map((field) => comparedValues(valuesOf(field), constraint));
  if (values.some((list) => list.length === 0)) return [];

  const { paths, condition } = scopeOf(constraint);
  const facts = paths.map((path) => {
    const held = valuesOf(path);
    return [
      path,
      {
        $all:
          held.length > 0
            ? held
            : [path === 'deleted' && isLiveCondition(constraint.where.deleted) ? false : null],
      },
    ];
  });
  const isInScope = implies(parseFilter(Object.fromEntries(facts) as Row), condition, {
    collation: constraint.collation,
    byValue: true,
  });
  return isInScope ? [{ id: row._id, values }] : [];
}

/** The row that an upsert makes before its update is applied, as assignments. */
function upsertedFields(write: UpdateWrite): Assignment[] {
  return assignmentsOf({ $set: equalitiesOf(write.filter) });
}

export async function* claimsOf(
  write: Write,
  constraint: UniqueConstraint,
  { model, session }: Batch,
): AsyncGenerator<Claim[], void, void> {
  if (write.kind === 'destroy') return;
  if (write.kind === 'insert') return yield claimOf(write.document, [], constraint);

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
        constraint,
      ),
    );
  }
  if (found || !write.options.upsert) return;
  if (write.kind === 'replace') return yield claimOf(write.document, [], constraint);
  const kept = upsertedFields(write).filter(
    ({ key }) => !assignments.some((item) => item.key === key),
  );
  yield claimOf({}, [...kept, ...assignments], constraint);
}

// Looks for a conflict before a write, for the constraints that no index enforces.
import chunk from 'lodash/chunk';
import { UniqueConstraintError } from '../../base/errors';
import { allOf, anyOf } from '../../base/filters';
import { valuesAt } from '../../base/paths';
import { keyOf } from '../../base/values';
import { findRows } from '../../mongoose/collections';
import type { AnyModel } from '../../mongoose/types';
import type { Batch } from '../../mongoose/writes/write';
import { innermost, nodeAt, specOf } from '../../schema/fields';
import { compareValues, type Collation } from '../../schema/filters';
import { BATCH_SIZE, canConflict, claimsOf, comparedValues } from './claims';
import type { UniqueConstraint } from './constraints';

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

/** Gives a conflict the message of its field's `"unique": [true, message]`. */
export function withUniqueMessage(
  { schema }: AnyModel,
  error: UniqueConstraintError,
): UniqueConstraintError {
  const node = nodeAt(specOf(schema).root, error.details.field);
  const message = node && (node.options.uniqueMessage ?? innermost(node).options.uniqueMessage);
  return typeof message === 'string' ? Object.assign(error, { message }) : error;
}

/** Each way to take one value per field: the keys that a row would have in an index. */
function combinations(values: unknown[][]): unknown[][] {
  return values.reduce<unknown[][]>(
    (heads, list) => heads.flatMap((head) => list.map((value) => [...head, value])),
    [[]],
  );
}

/** Returns a function that gives one key to all the values that an index takes as equal. */
function keyMaker(collation: Collation | undefined): (values: unknown[]) => string {
  const spellings: string[] = [];
  const firstSpellingOf = (text: string): string => {
    let [low, high] = [0, spellings.length];
    while (low < high) {
      const middle = (low + high) >> 1;
      const order = compareValues(spellings[middle], text, collation);
      if (order === 0) return spellings[middle] as string;
      [low, high] = order < 0 ? [middle + 1, high] : [low, middle];
    }
    spellings.splice(low, 0, text);
    return text;
  };
  const keyOfValue = (value: unknown): string => {
    if (Buffer.isBuffer(value)) return JSON.stringify(value.toString('base64'));
    return keyOf(collation && typeof value === 'string' ? firstSpellingOf(value) : value);
  };
  return (values) => JSON.stringify(values.map(keyOfValue));
}

/** The error of each write that would conflict, by the write's position in its batch. */
export type Conflicts = Map<number, UniqueConstraintError>;

/** A value that a write would put in a row. */
interface Bid {
  row: string;
  values: unknown[];
  key: string;
}

/** The rows that hold the values of the bids now, by key. */
async function holdersOf(
  { model, session }: Batch,
  constraint: UniqueConstraint,
  bids: Bid[],
  keyFor: (values: unknown[]) => string,
): Promise<Map<string, string[]>> {
  const { fields, where, collation } = constraint;
  const holders = new Map<string, string[]>();
  const projection = Object.fromEntries(fields.map((field) => [field, 1]));
  for (const some of chunk(bids, BATCH_SIZE)) {
    const valuesOf = (list: Bid[]): Record<string, unknown> =>
      Object.fromEntries(
        fields.map((field, i) => [field, { $in: list.map((bid) => bid.values[i]) }]),
      );
    // The planner takes a partial index for a branch only if the branch itself meets the filter.
    const groups = fields.length > 1 ? chunk(some, 1) : [some];
    const filter = anyOf(groups.map((group) => allOf(where, valuesOf(group))));
    const options = { session, projection, collation, readPreference: 'primary' };
    for (const row of await findRows(model, filter, options)) {
      const held = fields.map((field) => comparedValues(valuesAt(row, field), constraint));
      for (const key of combinations(held).map(keyFor)) {
        holders.set(key, [...(holders.get(key) ?? []), keyOf(row._id)]);
      }
    }
  }
  return holders;
}

/** What the writes of a batch ask for under one constraint, and who has it. */
interface Contest {
  constraint: UniqueConstraint;
  bids: Bid[][];
  holders: Map<string, string[]>;
}

async function contestOf(batch: Batch, constraint: UniqueConstraint): Promise<Contest> {
  const keyFor = keyMaker(constraint.collation);
  const bids = batch.writes.map((): Bid[] => []);
  for (const [position, write] of batch.writes.entries()) {
    if (!canConflict(write, constraint)) continue;
    for await (const claims of claimsOf(write, constraint, batch)) {
      for (const { id, values } of claims) {
        const row = id === undefined ? `new ${position}` : keyOf(id);
        for (const each of combinations(values)) {
          bids[position]?.push({ row, values: each, key: keyFor(each) });
        }
      }
    }
  }
  return { constraint, bids, holders: await holdersOf(batch, constraint, bids.flat(), keyFor) };
}

/** A write that conflicts takes no value, so it stands in the way of no later one. */
export async function findConflicts(
  batch: Batch,
  constraints: UniqueConstraint[],
): Promise<Conflicts> {
  const contests: Contest[] = [];
  for (const constraint of constraints) contests.push(await contestOf(batch, constraint));

  const conflicts: Conflicts = new Map();
  for (const position of batch.writes.keys()) {
    for (const { constraint, bids, holders } of contests) {
      const own = new Map<string, string>();
      const lost = bids[position]?.find(({ key, row }) => {
        const held = holders.get(key) ?? [];
        // A row may keep a value that it shares with an old duplicate.
        const isTaken = (held.length > 0 && !held.includes(row)) || (own.get(key) ?? row) !== row;
        own.set(key, row);
        return isTaken;
      });
      if (!lost) continue;
      conflicts.set(
        position,
        withUniqueMessage(
          batch.model,
          conflictError(batch.model.modelName, constraint.fields, lost.values),
        ),
      );
      break;
    }
    if (conflicts.has(position)) continue;
    for (const { bids, holders } of contests) {
      for (const { key, row } of bids[position] ?? [])
        if (!holders.has(key)) holders.set(key, [row]);
    }
  }
  return conflicts;
}

export async function assertNoConflict(
  batch: Batch,
  constraints: UniqueConstraint[],
): Promise<void> {
  const [first] = (await findConflicts(batch, constraints)).values();
  if (first) throw first;
}

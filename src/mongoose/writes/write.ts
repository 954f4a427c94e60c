import type { Filter } from '../../base/filters';
import { overlaps, withoutPositions } from '../../base/paths';
import { isList, isRecord, type Row } from '../../base/values';
import type { AnyModel, Session } from '../types';

/** Update operators, or a pipeline. */
export type Update = Row | Row[];

interface Targeted {
  filter: Filter;
  many: boolean;
  /** The driver's options for this write: `upsert`, `collation`, `arrayFilters`, `sort`, … */
  options: Row;
}

export interface InsertWrite {
  kind: 'insert';
  document: Row;
}

export interface UpdateWrite extends Targeted {
  kind: 'update';
  update: Update;
}

export interface ReplaceWrite extends Targeted {
  kind: 'replace';
  document: Row;
}

export interface DestroyWrite extends Targeted {
  kind: 'destroy';
}

export type TargetedWrite = UpdateWrite | ReplaceWrite | DestroyWrite;

/** A write as it is about to reach the driver: cast, with defaults and timestamps. */
export type Write = InsertWrite | TargetedWrite;

/** Who asked for a write, where that changes what the steps do with it. */
export type Origin =
  | 'application'
  /** A transition or an undo. Its values are final: it may move a state, and a hash in it is one. */
  | 'verbatim'
  /** The cache, with a write that leaves every derived field of its rows up to date. */
  | 'cache'
  /** A deletion, which skips the propagation to copies until it has taken its share of their rows. */
  | 'cascade';

/** The writes of one driver call. A step may change them before it calls `next`. */
export interface Batch {
  model: AnyModel;
  session: Session;
  /** The name of the driver's method, such as `updateOne` or `bulkWrite`. */
  method?: string;
  writes: Write[];
  origin: Origin;
  /** The options of the call as a whole. */
  options: Row;
}

export type WriteStep = (batch: Batch, next: () => Promise<unknown>) => Promise<unknown>;

export interface Assignment {
  operator: string;
  /** As written, with positions. */
  key: string;
  /** The key that gets the value: another one only for `$rename`. */
  target: string;
  /** For `$push` and `$addToSet`, always the list of what is added. */
  value: unknown;
  /** What stands beside `$each`, such as `$sort`; undefined without `$each`. */
  modifiers?: Row;
}

/** The one place that unpacks update operators. */
export function assignmentsOf(update: Row): Assignment[] {
  return Object.entries(update).flatMap(([operator, operands]) =>
    Object.entries(isRecord(operands) ? operands : {}).map(([key, value]): Assignment => {
      const assignment = {
        operator,
        key,
        target: operator === '$rename' ? String(value) : key,
        value,
      };
      if (operator !== '$push' && operator !== '$addToSet') return assignment;
      if (!isRecord(value) || !('$each' in value)) return { ...assignment, value: [value] };
      const { $each, ...modifiers } = value;
      return { ...assignment, value: isList($each) ? $each : [$each], modifiers };
    }),
  );
}

/** The assignment's operand as an update spells it, with another value. */
export function operandWith({ operator, modifiers }: Assignment, value: unknown): unknown {
  return operator === '$push' || operator === '$addToSet' ? { $each: value, ...modifiers } : value;
}

/** The field paths that an update can change; undefined when it could be any. */
export function pathsChangedBy(update: Update): string[] | undefined {
  if (!isList(update)) {
    return assignmentsOf(update)
      .flatMap(({ key, target }) => (key === target ? key : [key, target]))
      .map(withoutPositions);
  }
  const paths: string[] = [];
  for (const { $set, $addFields, $unset } of update) {
    const assigned = $set ?? $addFields;
    if (isRecord(assigned)) paths.push(...Object.keys(assigned));
    else if ($unset) paths.push(...([$unset].flat() as string[]));
    else return undefined;
  }
  return paths;
}

/** The `$set` of an update, or of a pipeline that has no other stage. */
export function plainSetOf(write: Write): Row | undefined {
  const stages = write.kind === 'update' ? [write.update].flat() : [];
  return stages.length === 1 ? (stages[0]?.$set as Row | undefined) : undefined;
}

export const isSoftDelete = (write: Write): boolean => plainSetOf(write)?.deleted === true;

/** Whether a write can change any of the paths, in a row that it finds or in one that it makes. */
export function touches(write: Write, paths: readonly string[]): boolean {
  if (write.kind !== 'update' || write.options.upsert) return true;
  const changed = pathsChangedBy(write.update);
  return !changed || changed.some((key) => paths.some((path) => overlaps(key, path)));
}

/** The options that decide which rows a write finds, for a read that must find the same. */
export function readOptionsOf({ options, many }: TargetedWrite, session: Session): Row {
  const { collation, hint, sort, let: variables } = options;
  return {
    collation,
    hint,
    sort,
    let: variables,
    session,
    readPreference: 'primary',
    ...(many ? {} : { limit: 1 }),
  };
}

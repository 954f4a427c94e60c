// Keyset paging: a cursor holds the sort values of a page's last row, and the next page starts after them.
import { createHash } from 'node:crypto';
import mongoose from 'mongoose';
import { QueryError } from '../../base/errors';
import { allOf, anyOf, type Filter } from '../../base/filters';
import { isList, isRecord, toList, type Row } from '../../base/values';
import type { AnyModel } from '../../mongoose/types';
import { specOf, trailOf } from '../../schema/fields';
import { compareValues, exactFilter, MAX_EXACT_LENGTH, readCollation } from '../../schema/filters';
import type { Sort } from './sort';

const { BSON } = mongoose.mongo;
const CHECK_BYTES = 8;

/** Ties a cursor to its model and sort, and shows any damage. It is no secret: a cursor grants nothing. */
function checkOf(model: AnyModel, sort: Sort, payload: Uint8Array): Buffer {
  return createHash('sha256')
    .update(
      JSON.stringify([model.modelName, sort, ...toList(specOf(model.schema).search.collation)]),
    )
    .update(payload)
    .digest()
    .subarray(0, CHECK_BYTES);
}

/** Where a page has ended. */
export interface Position {
  /** The sort values of its last row. */
  values: unknown[];
  /** Under a collation, String ids can tie. These are the ones of the last row's kind that have been given. */
  tied?: string[];
}

export function tiedIds(ids: unknown[], given: unknown): string[] | undefined {
  const [collation, last] = [readCollation(given), ids.at(-1)];
  if (!collation || typeof last !== 'string') return undefined;
  return ids.filter((id) => compareValues(id, last, collation) === 0) as string[];
}

export function encodeCursor(model: AnyModel, sort: Sort, { values, tied }: Position): string {
  const payload = BSON.serialize({
    v: values.map((value) => value ?? null),
    ...(tied && { t: tied }),
  });
  return Buffer.concat([checkOf(model, sort, payload), payload]).toString('base64url');
}

function readPayload(payload: Buffer): Row {
  try {
    return BSON.deserialize(payload);
  } catch {
    return {};
  }
}

export function decodeCursor(model: AnyModel, sort: Sort, cursor: unknown): Position {
  const bytes = Buffer.from(typeof cursor === 'string' ? cursor : '', 'base64url');
  const payload = bytes.subarray(CHECK_BYTES);
  const isIntact =
    bytes.toString('base64url') === cursor &&
    checkOf(model, sort, payload).equals(bytes.subarray(0, CHECK_BYTES));
  const { v: values, t: tied } = isIntact ? readPayload(payload) : ({} as Row);
  const isId = (id: unknown): id is string =>
    typeof id === 'string' && id.length <= MAX_EXACT_LENGTH;
  const isScalar = (value: unknown): boolean =>
    !isList(value) && !isRecord(value) && !(value instanceof RegExp);
  if (
    isList(values) &&
    values.length === Object.keys(sort).length &&
    (!sortsByScalars(model, sort) || values.every(isScalar))
  )
    return { values, tied: isList(tied) ? tied.filter(isId) : undefined };
  throw new QueryError(
    'The cursor is damaged, or belongs to another sort. Start again with an empty "cursor".',
  );
}

/** Whether each sort field holds one value of one type, so that a filter can compare it as a sort does. */
export function sortsByScalars(model: AnyModel, sort: Sort): boolean {
  const { root } = specOf(model.schema);
  return Object.keys(sort).every((field) => {
    const trail = trailOf(root, field);
    const last = trail.pop();
    return !!last && 'type' in last && trail.every(({ kind }) => kind === 'object');
  });
}

const otherIdsThan = (ids: string[]): Filter => exactFilter({ _id: { $nin: ids } });

/** The ways for a value to come after `value`. Null and a missing value sort first, as one. */
function laterThan(field: string, direction: 1 | -1, value: unknown): Filter[] {
  if (direction === 1) return [{ [field]: value === null ? { $ne: null } : { $gt: value } }];
  if (value === null) return [];
  return [{ [field]: { $lt: value } }, ...(field === '_id' ? [] : [{ [field]: null }])];
}

/**
 * Narrows `base` to the rows after the cursor. Each branch repeats the base and bounds the sort's
 * index exactly, so the server merges them in order and a deep page reads no more keys than the first.
 */
export function afterCursor(base: Filter, sort: Sort, { values, tied }: Position): Filter {
  const keys = Object.entries(sort);
  const equal = keys.map(([field], i) => ({ [field]: { $eq: values[i] } }));
  const branches = keys.flatMap(([field, direction], position) => {
    return laterThan(field, direction, values[position]).map((later) =>
      allOf(...equal.slice(0, position), later),
    );
  });
  if (tied) branches.push(allOf(...equal, otherIdsThan(tied)));
  return allOf(base, anyOf(branches));
}

/** Every key that an index would hold for a path. An empty array sorts before null. */
function keysExpression(input: string, [segment, ...rest]: string[]): Row {
  const elements = (whenEmpty: unknown): Row => ({
    $cond: [
      { $isArray: input },
      { $cond: [{ $eq: [input, []] }, [whenEmpty], input] },
      [{ $ifNull: [input, null] }],
    ],
  });
  if (segment === undefined) return elements(new BSON.MinKey());
  const inner = keysExpression(`$$this.${segment}`, rest);
  return {
    $reduce: { input: elements(null), initialValue: [], in: { $concatArrays: ['$$value', inner] } },
  };
}

/**
 * For arrays and Mixed, which a filter cannot compare as a sort does: computes each row's sort keys
 * into `_sort0`, `_sort1`, …, keeps the rows after `values`, and sorts by them. No index serves this.
 */
export function computedKeyStages(sort: Sort, after: Position | undefined): Row[] {
  const { values, tied } = after ?? {};
  const keys = Object.entries(sort);
  const computed = keys.map(([field, direction], i) => {
    const [first, ...rest] = field.split('.');
    return [
      `_sort${i}`,
      { $first: { $sortArray: { input: keysExpression(`$${first}`, rest), sortBy: direction } } },
    ];
  });
  const branches = keys.map(([, direction], position) => ({
    $and: keys.slice(0, position + 1).map((_key, i) => ({
      [i < position ? '$eq' : direction === 1 ? '$gt' : '$lt']: [
        `$_sort${i}`,
        { $literal: values?.[i] },
      ],
    })),
  }));
  const isEqual = {
    $and: keys.map((_key, i) => ({ $eq: [`$_sort${i}`, { $literal: values?.[i] }] })),
  };
  const later = [
    { $expr: { $or: branches } },
    ...(tied ? [allOf({ $expr: isEqual }, otherIdsThan(tied))] : []),
  ];
  return [
    { $set: Object.fromEntries(computed) as Row },
    ...(values ? [{ $match: anyOf(later) }] : []),
    { $sort: Object.fromEntries(keys.map(([, direction], i) => [`_sort${i}`, direction])) },
  ];
}

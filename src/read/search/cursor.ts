// Keyset paging: a cursor holds the sort values of a page's last row, and the next page starts after them.
import { createHash } from 'node:crypto';
import mongoose from 'mongoose';
import { QueryError } from '../../base/errors';
import { allOf, anyOf, type Filter } from '../../base/filters';
import { isList, isRecord, toList, type Row } from '../../base/values';
import type { AnyModel } from '../../mongoose/types';
import { specOf, trailOf } from '../../schema/fields';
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

export function encodeCursor(model: AnyModel, sort: Sort, values: unknown[]): string {
  const payload = BSON.serialize({ v: values.map((value) => value ?? null) });
  return Buffer.concat([checkOf(model, sort, payload), payload]).toString('base64url');
}

function readValues(payload: Buffer): unknown {
  try {
    return BSON.deserialize(payload).v;
  } catch {
    return undefined;
  }
}

export function decodeCursor(model: AnyModel, sort: Sort, cursor: unknown): unknown[] {
  const bytes = Buffer.from(typeof cursor === 'string' ? cursor : '', 'base64url');
  const payload = bytes.subarray(CHECK_BYTES);
  const isIntact =
    bytes.toString('base64url') === cursor &&
    checkOf(model, sort, payload).equals(bytes.subarray(0, CHECK_BYTES));
  const values = isIntact ? readValues(payload) : undefined;
  const isScalar = (value: unknown): boolean =>
    !isList(value) && !isRecord(value) && !(value instanceof RegExp);
  if (
    isList(values) &&
    values.length === Object.keys(sort).length &&
    (!sortsByScalars(model, sort) || values.every(isScalar))
  )
    return values;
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
export function afterCursor(base: Filter, sort: Sort, values: unknown[]): Filter {
  const keys = Object.entries(sort);
  const branches = keys.flatMap(([field, direction], position) => {
    const tied = keys.slice(0, position).map(([earlier], i) => ({ [earlier]: { $eq: values[i] } }));
    return laterThan(field, direction, values[position]).map((later) => allOf(...tied, later));
  });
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
export function computedKeyStages(sort: Sort, values: unknown[] | undefined): Row[] {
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
  return [
    { $set: Object.fromEntries(computed) as Row },
    ...(values ? [{ $match: { $expr: { $or: branches } } }] : []),
    { $sort: Object.fromEntries(keys.map(([, direction], i) => [`_sort${i}`, direction])) },
  ];
}

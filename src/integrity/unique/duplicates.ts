// Finds the stored rows that break a constraint. The server groups them, on disk if it must.
import { allOf, anyOf } from '../../base/filters';
import type { Row } from '../../base/values';
import { rawCollection } from '../../mongoose/collections';
import type { AnyModel } from '../../mongoose/types';
import { specOf, trailOf } from '../../schema/fields';
import type { IndexDescription } from '../../schema/indexes';
import type { UniqueConstraint } from './constraints';

const LISTED_IDS = 10;

export interface Duplicate {
  /** By field. */
  values: Row;
  count: number;
  /** Those of the first rows. */
  ids: unknown[];
}

/** What a unique index asks of the rows, whether or not it is one of ours. */
export function constraintOf(index: IndexDescription): UniqueConstraint {
  const present = index.sparse
    ? anyOf(index.paths.map((path) => ({ [path]: { $exists: true } })))
    : {};
  return {
    fields: [...index.paths],
    where: allOf(index.where, present),
    collation: index.collation,
    index,
  };
}

/** The stages that group the rows which break a constraint. `lists` are the paths that may hold arrays. */
export function duplicateStages(
  { fields, where, index }: UniqueConstraint,
  lists: string[],
): Row[] {
  const hasValues = Object.fromEntries(fields.map((field) => [field, { $nin: [null, ''] }]));
  const key = Object.fromEntries(
    fields.map((field, i) => [`at${i}`, { $ifNull: [`$${field}`, null] }]),
  );
  return [
    { $match: where },
    ...[...new Set(lists.map((path) => `$${path}`))].map((path) => ({
      $unwind: { path, preserveNullAndEmptyArrays: true },
    })),
    // An index says itself, in its filter, which rows it leaves out.
    ...(index ? [] : [{ $match: hasValues }]),
    // A row never conflicts with itself.
    { $group: { _id: { key, row: '$_id' } } },
    {
      $group: {
        _id: '$_id.key',
        count: { $sum: 1 },
        ids: { $minN: { input: '$_id.row', n: LISTED_IDS } },
      },
    },
    { $match: { count: { $gt: 1 } } },
  ];
}

export async function* duplicatesOf(
  model: AnyModel,
  constraint: UniqueConstraint,
): AsyncGenerator<Duplicate> {
  const options = { collation: constraint.collation, allowDiskUse: true };
  const lists = constraint.fields
    .flatMap((field) => trailOf(specOf(model.schema).root, field))
    .filter(({ kind }) => ['array', 'tuple', 'mixed'].includes(kind))
    .map(({ path }) => path);
  const cursor = await rawCollection(model).aggregate(duplicateStages(constraint, lists), options);
  for await (const { _id, count, ids } of cursor) {
    const values = constraint.fields.map((field, i) => [field, (_id as Row)[`at${i}`]]);
    yield {
      values: Object.fromEntries(values) as Row,
      count: count as number,
      ids: ids as unknown[],
    };
  }
}

// A Virtual with `justOne` or a `limit` shows its first targets, so only those are fetched.
import isEmpty from 'lodash/isEmpty';
import type { Row } from '../../base/values';
import { rawCollection } from '../../mongoose/collections';
import { castFilter } from '../../mongoose/queries';
import type { AnyModel } from '../../mongoose/types';
import { specOf, trailOf } from '../../schema/fields';
import type { Opener } from '../bounds';

/**
 * Fetches the first `count` rows for each of the values at `field`, in the order of the query. It
 * stands in for the `find`, so the target's hooks have narrowed the filter before any row is chosen.
 */
export function firstTargets(
  model: AnyModel,
  field: string,
  values: unknown[],
  count: number,
): Opener {
  const arrays = trailOf(specOf(model.schema).root, field).filter(({ kind }) => kind === 'array');
  return (filter, { sort, limit, projection, ...options }) => {
    const order = { ...(sort as Row), _id: (sort as Row)._id ?? 1 };
    const wanted = castFilter(model, { [field]: { $in: values } })[field];
    const pipeline = [
      { $match: filter },
      { $set: { _tie: `$${field}` } },
      ...[undefined, ...arrays.slice(1)].map(() => ({ $unwind: '$_tie' })),
      ...(arrays.length > 0 ? [{ $match: { _tie: wanted } }] : []),
      { $group: { _id: '$_tie', rows: { $topN: { n: count, sortBy: order, output: '$$ROOT' } } } },
      { $unwind: '$rows' },
      // A row may be among the first of several values.
      { $group: { _id: '$rows._id', row: { $first: '$rows' } } },
      { $replaceWith: '$row' },
      { $unset: '_tie' },
      { $sort: order },
      ...(Number.isFinite(limit) ? [{ $limit: limit }] : []),
      ...(isEmpty(projection) ? [] : [{ $project: projection }]),
    ];
    return rawCollection(model).aggregate(pipeline, options);
  };
}

// The rows around a point. Only `$geoNear` can both count them and break ties between their distances.

import { QueryError } from '../../base/errors';
import type { Filter } from '../../base/filters';
import type { Row } from '../../base/values';
import { aggregateRows } from '../../mongoose/collections';
import { initializationOf } from '../../mongoose/initialization';
import type { AnyModel, Session } from '../../mongoose/types';
import { specOf } from '../../schema/fields';
import type { ReadOptions } from './joins';
import type { Near } from './places';

/** Where a row holds its distance while it is sorted. */
export const DISTANCE = '_distance';

const NO_COLLECTION = 26;
const NO_INDEX = [27, 291];

/** Turns the leading `$match` of a pipeline into a `$geoNear`. */
export function startingNear(near: Near | undefined, stages: Row[]): Row[] {
  if (!near) return stages;
  const [first, ...rest] = stages;
  return [{ $geoNear: { ...near, distanceField: DISTANCE, query: first?.$match } }, ...rest];
}

/** Unlike a find, `$geoNear` fails on a model that is still making its collection and its index. */
export async function onceIndexed(
  model: AnyModel,
  session: Session,
  read: () => Promise<Row[]>,
): Promise<Row[]> {
  const codeOf = (error: unknown): number => (error as { code?: number }).code ?? 0;
  try {
    return await read();
  } catch (error) {
    if (session?.inTransaction()) throw error;
    if (codeOf(error) === NO_COLLECTION) return [];
    if (!NO_INDEX.includes(codeOf(error))) throw error;
    await initializationOf(model);
    return read();
  }
}

/** MongoDB takes no `$text` beside a distance, so the rows that match it are named by their ids. */
export async function byIds(model: AnyModel, stages: Row[], options: ReadOptions): Promise<Filter> {
  const { listLength } = specOf(model.schema).limits;
  const rows = await aggregateRows(
    model,
    [...stages, { $limit: listLength + 1 }, { $project: { _id: 1 } }],
    options,
  );
  if (rows.length <= listLength) return { _id: { $in: rows.map(({ _id }) => _id) } };
  throw new QueryError(
    `A text keyword beside "near" cannot match more than ${listLength} rows (limits.listLength). Lower "maxDistance".`,
  );
}

/** Ends an endless search at the distance of its last row, so that its sort does not read every row. */
export async function upToRow(
  model: AnyModel,
  near: Near,
  stages: Row[],
  position: number,
  options: ReadOptions,
): Promise<Near> {
  const tail = [{ $skip: position - 1 }, { $limit: 1 }, { $project: { [DISTANCE]: 1 } }];
  const [last] = await onceIndexed(model, options.session, () =>
    aggregateRows(model, startingNear(near, [...stages, ...tail]), options),
  );
  return last ? { ...near, maxDistance: (last[DISTANCE] as number) * (1 + 1e-9) + 1e-9 } : near;
}

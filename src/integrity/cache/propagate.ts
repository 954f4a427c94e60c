// Carries a change of a source back along each path, to the rows that hold the copies.
import chunk from 'lodash/chunk';
import groupBy from 'lodash/groupBy';
import type { Filter } from '../../base/filters';
import { projectionFor, withoutPositions } from '../../base/paths';
import type { Row } from '../../base/values';
import { findInBatches, findRows, rawCollection } from '../../mongoose/collections';
import type { AnyModel, Session } from '../../mongoose/types';
import { broadcast, holdsOneReference } from './broadcast';
import { rowsKeptUp, type DerivedField } from './derived';
import type { Follower } from './followers';
import { readOptionsFor, refreshRows } from './refresh';
import { distinctKeysIn, type Stop } from './sources';

const BATCH_SIZE = 1000;

/** `fields` are those that the rows hold; none for rows on the way. */
const pointingAt = ({ model, path }: Stop, keys: unknown[], fields: DerivedField[]): Filter => ({
  [withoutPositions(path)]: { $in: keys },
  ...rowsKeptUp(model, fields),
});

const rowsPointingAt = (
  stop: Stop,
  keys: unknown[],
  fields: DerivedField[],
  options: Row,
): AsyncGenerator<Row[]> =>
  findInBatches(stop.model, pointingAt(stop, keys, fields), { batchSize: BATCH_SIZE, ...options });

/** `keys` are values of the reference at the last stop of `approach`. */
async function walkBack(
  approach: readonly Stop[],
  fields: DerivedField[],
  keys: unknown[],
  session: Session,
): Promise<void> {
  const stop = approach.at(-1) as Stop;
  const foreignPath = approach.at(-2)?.link?.foreignPath;
  for (const some of chunk(keys, BATCH_SIZE)) {
    if (foreignPath) {
      const options = { session, projection: projectionFor([foreignPath]) };
      for await (const rows of rowsPointingAt(stop, some, [], options))
        await walkBack(approach.slice(0, -1), fields, distinctKeysIn(rows, foreignPath), session);
    } else if (holdsOneReference(stop)) {
      await broadcast(stop, fields, some, session);
    } else {
      const options = { ...readOptionsFor(stop.model), session };
      for await (const rows of rowsPointingAt(stop, some, fields, options))
        await refreshRows(stop.model, rows, (field) => fields.includes(field), session);
    }
  }
}

export interface SourceChange {
  model: AnyModel;
  session: Session;
  ids: unknown[];
  /** Those rows as they were, where a reverse relation may have lost them. */
  before: Row[];
  /** Whether the rows are new, and so most likely have no copies yet. */
  areNew: boolean;
}

async function keysOf(change: SourceChange, foreignPath: string): Promise<unknown[]> {
  const { model, session, ids, before } = change;
  if (foreignPath === '_id') return ids;
  const read = { session, readPreference: 'primary', projection: projectionFor([foreignPath]) };
  const rows = await findRows(model, { _id: { $in: ids } }, read);
  return distinctKeysIn([...before, ...rows], foreignPath);
}

async function isPointedAt(
  { approach, field }: Follower,
  keys: unknown[],
  session: Session,
): Promise<boolean> {
  const stop = approach.at(-1) as Stop;
  const filter = pointingAt(stop, keys, approach.length === 1 ? [field] : []);
  const read = { session, readPreference: 'primary', projection: { _id: 1 } } as const;
  return !!(await rawCollection(stop.model).findOne(filter, read));
}

const wayOf = ({ approach }: Follower): string =>
  JSON.stringify(
    approach.map(({ model, path, link }) => [
      model.modelName,
      path,
      link?.target,
      link?.foreignPath,
      link?.gives,
    ]),
  );

export async function propagate(
  followers: readonly Follower[],
  change: SourceChange,
): Promise<void> {
  // Fields that are reached the same way are written together.
  for (const group of Object.values(
    groupBy(followers, (one) => `${one.field.isReadByRule} ${wayOf(one)}`),
  )) {
    const { approach, foreignPath } = group[0] as Follower;
    const { session, areNew } = change;
    const keys = await keysOf(change, foreignPath);
    if (areNew && !(await isPointedAt(group[0] as Follower, keys, session))) continue;
    await walkBack(
      approach,
      group.map(({ field }) => field),
      keys,
      session,
    );
  }
}

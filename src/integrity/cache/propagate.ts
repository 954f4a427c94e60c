// Carries a change of a source back along each path, to the rows that hold the copies.
import chunk from 'lodash/chunk';
import groupBy from 'lodash/groupBy';
import partition from 'lodash/partition';
import type { Filter } from '../../base/filters';
import { projectionFor, withoutPositions } from '../../base/paths';
import type { Row } from '../../base/values';
import { findInBatches, findRows, rawCollection } from '../../mongoose/collections';
import type { AnyModel, Session } from '../../mongoose/types';
import { broadcast, holdsOneReference } from './broadcast';
import { rowsKeptUp, type DerivedField } from './derived';
import type { Follower } from './followers';
import { readOptionsFor, refreshRows } from './refresh';
import { distinctKeysIn, liveRowsOf, type PathPart } from './sources';

const BATCH_SIZE = 1000;

type Reaching = Pick<SourceChange, 'session' | 'reachesDeletedRows'>;

/** `fields` are those that the rows hold; none for rows on the way. */
const pointingAt = (
  { model, path }: PathPart,
  keys: unknown[],
  fields: DerivedField[],
  withDeleted?: true,
): Filter => ({
  [withoutPositions(path)]: { $in: keys },
  ...rowsKeptUp(model, fields, withDeleted),
});

/** `keys` are values of the reference at the last part of `approach`. */
async function walkBack(
  approach: readonly PathPart[],
  fields: DerivedField[],
  keys: unknown[],
  reaching: Reaching,
): Promise<void> {
  const { session, reachesDeletedRows } = reaching;
  const part = approach.at(-1) as PathPart;
  const rowsPointingAt = (
    ids: unknown[],
    held: DerivedField[],
    options: Row,
  ): AsyncGenerator<Row[]> =>
    findInBatches(part.model, pointingAt(part, ids, held, reachesDeletedRows), {
      batchSize: BATCH_SIZE,
      ...options,
    });
  const foreignPath = approach.at(-2)?.link?.foreignPath;
  for (const some of chunk(keys, BATCH_SIZE)) {
    if (foreignPath) {
      const options = { session, projection: projectionFor([foreignPath]) };
      for await (const rows of rowsPointingAt(some, [], options))
        await walkBack(approach.slice(0, -1), fields, distinctKeysIn(rows, foreignPath), reaching);
    } else if (holdsOneReference(part)) {
      await broadcast(part, fields, some, session, reachesDeletedRows);
    } else {
      const options = { ...readOptionsFor(part.model), session };
      for await (const rows of rowsPointingAt(some, fields, options))
        await refreshRows(part.model, rows, (field) => fields.includes(field), session);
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
  /** Whether the rows are destroyed, so that their copies go from deleted rows too. */
  reachesDeletedRows?: true;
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
  const part = approach.at(-1) as PathPart;
  const filter = pointingAt(part, keys, approach.length === 1 ? [field] : []);
  const read = { session, readPreference: 'primary', projection: { _id: 1 } } as const;
  return !!(await rawCollection(part.model).findOne(filter, read));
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

async function areAllLive({ model, session, ids }: SourceChange): Promise<boolean> {
  const read = { session, readPreference: 'primary' } as const;
  const filter = { _id: { $in: ids }, ...liveRowsOf(model) } as Filter;
  return (await rawCollection(model).countDocuments(filter, read)) === ids.length;
}

/** Fields that are reached the same way are written together. */
async function inOrderOfWriting(
  followers: readonly Follower[],
  change: SourceChange,
): Promise<Follower[][]> {
  const groups = groupBy(followers, (one) => `${one.field.isReadByRule} ${wayOf(one)}`);
  const [flags, copies] = partition(Object.values(groups), (group) =>
    group.every(({ field }) => field.isFlag),
  );
  // A flag that is written apart from its copy is set before it and cleared after it, so no row is open in between.
  return flags.length === 0 || (await areAllLive(change))
    ? [...copies, ...flags]
    : [...flags, ...copies];
}

export async function propagate(
  followers: readonly Follower[],
  change: SourceChange,
): Promise<void> {
  for (const group of await inOrderOfWriting(followers, change)) {
    const { approach, foreignPath } = group[0] as Follower;
    const { session, areNew } = change;
    const keys = await keysOf(change, foreignPath);
    if (areNew && !(await isPointedAt(group[0] as Follower, keys, session))) continue;
    await walkBack(
      approach,
      group.map(({ field }) => field),
      keys,
      change,
    );
  }
}

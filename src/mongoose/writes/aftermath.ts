// What a write's own filter and update say about the rows that it reached.
import {
  allOf,
  conditionsOf,
  conjunctFiltersOf,
  equalitiesOf,
  type Filter,
} from '../../base/filters';
import { overlaps, withoutPositions } from '../../base/paths';
import { isList, isObjectId, isRecord, type Row } from '../../base/values';
import { pathsChangedBy, type TargetedWrite, type Write } from './write';

/** The ids to which a filter confines a write, if it does. */
export function idsNamedBy({ filter }: TargetedWrite): unknown[] | undefined {
  const { _id: only } = equalitiesOf(filter);
  if (only !== undefined) return [only];
  const lists = conjunctFiltersOf(filter).map(({ _id }) => isRecord(_id) && _id.$in);
  return lists.find(isList);
}

/** The paths that a write can change in a row that exists; undefined when it could be any. */
export function pathsWrittenBy(write: Write): string[] | undefined {
  if (write.kind !== 'update') return undefined;
  if (isList(write.update)) return pathsChangedBy(write.update);
  const { $setOnInsert, ...update } = write.update;
  return pathsChangedBy(update);
}

export function mayChange(changed: string[] | undefined, path: string): boolean {
  return !changed || changed.some((other) => overlaps(other, withoutPositions(path)));
}

function plainAssignmentsOf(write: TargetedWrite): Filter {
  const assigned = write.kind === 'update' && !isList(write.update) ? write.update.$set : {};
  const isPlain = ([key, value]: [string, unknown]): boolean =>
    key === withoutPositions(key) &&
    (['string', 'number', 'boolean'].includes(typeof value) || isObjectId(value));
  return Object.fromEntries(Object.entries((assigned ?? {}) as Row).filter(isPlain));
}

/** For each write, a filter that matches at least the rows that it reached, once all have run. */
export function filtersAfter(writes: TargetedWrite[]): Filter[] {
  const written = writes.map(pathsWrittenBy);
  const changed = written.includes(undefined)
    ? undefined
    : [...new Set(written.flat() as string[])];
  const stillHolds = (part: Filter): boolean =>
    conditionsOf(part).every(
      ([path]) => path === '_id' || (!path.startsWith('$') && !mayChange(changed, path)),
    );
  return writes.map((write) =>
    allOf(
      ...conjunctFiltersOf(write.filter).filter(stillHolds),
      writes.length === 1 ? plainAssignmentsOf(write) : undefined,
    ),
  );
}

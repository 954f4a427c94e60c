// Works out the steps for one collection's indexes, around those that change its rows.
import { isDeepStrictEqual } from 'node:util';
import { conditionsOf } from '../../../base/filters';
import { overlaps } from '../../../base/paths';
import { describeIndex, isSameIndex, type IndexDescription } from '../../../schema/indexes';
import { fromFileValue } from '../step-values';
import { changedPathsOf, type DataStep, type MigrationStep, type StepsByKind } from '../steps';
import type { ModelSnapshot } from './snapshot';

export const indexOfStep = ({
  createIndex,
  keys,
  options,
}: StepsByKind['createIndex']): IndexDescription =>
  describeIndex(keys, { ...fromFileValue(options), name: createIndex });

/** Whether a step changes what an index holds. */
export function changesIndex(
  step: MigrationStep,
  { paths, where }: Pick<IndexDescription, 'paths' | 'where'>,
): boolean {
  const read = [...paths, ...conditionsOf(where ?? {}).map(([path]) => path)];
  return changedPathsOf(step).some((path) => read.some((other) => overlaps(path, other)));
}

export const indexBuildsOf = ({
  collection,
  indexes,
}: ModelSnapshot): StepsByKind['createIndex'][] =>
  Object.entries(indexes).map(([name, { keys, options }]) => ({
    collection,
    createIndex: name,
    keys,
    ...(options && { options }),
  }));

export interface IndexSteps {
  first: DataStep[];
  last: DataStep[];
}

export function planIndexes(
  before: ModelSnapshot | undefined,
  after: ModelSnapshot,
  steps: readonly DataStep[],
): IndexSteps {
  const { collection } = after;
  const isChanged = (index: Pick<IndexDescription, 'paths' | 'where'>): boolean =>
    steps.some((step) => changesIndex(step, index));
  const old = (before ? indexBuildsOf(before) : []).map(indexOfStep);
  const wanted = indexBuildsOf(after);
  const isWanted = (index: IndexDescription): boolean =>
    wanted.some((build) => isSameIndex(indexOfStep(build), index));
  const isMoved = (index: IndexDescription): boolean =>
    steps.some((step) => ('rename' in step || 'drop' in step) && changesIndex(step, index));
  const mayRefuseValues = ({ unique, kind }: IndexDescription): boolean =>
    unique || kind !== 'ordered' || steps.some((step) => 'convert' in step);
  // Rows that have lost a path collide under its unique index.
  const inTheWay = old.filter((index) =>
    isWanted(index) ? index.unique && isMoved(index) : isChanged(index) && mayRefuseValues(index),
  );
  const builds = wanted.filter((build) => {
    const index = indexOfStep(build);
    // Named again, a unique index is checked even in a database that has yet to build it.
    return !old.some((other) => isSameIndex(index, other)) || (index.unique && isChanged(index));
  });
  const spare = old.filter(
    (index) => !inTheWay.includes(index) && !isWanted(index) && !after.indexes[index.name],
  );
  const checks = Object.entries(after.unique ?? {}).flatMap(([key, { among, collation }]) => {
    const paths = key.split(',');
    const earlier = before?.unique?.[key];
    const isSame = isDeepStrictEqual([earlier?.among, earlier?.collation], [among, collation]);
    return isSame && !isChanged({ paths, where: among })
      ? []
      : [{ collection, checkUnique: paths, among, ...(collation && { collation }) }];
  });
  const drop = ({ name }: IndexDescription): DataStep => ({ collection, dropIndex: name });
  return { first: inTheWay.map(drop), last: [...checks, ...builds, ...spare.map(drop)] };
}

// Works out all the steps between two snapshots.
import { isDeepStrictEqual } from 'node:util';
import uniqWith from 'lodash/uniqWith';
import { MigrationError } from '../../../base/errors';
import { overlaps } from '../../../base/paths';
import { changedPathsOf, destroysRows, type DataStep } from '../steps';
import { FieldPlanner } from './field-steps';
import { planIndexes } from './index-steps';
import type { DefinitionsSnapshot, ModelSnapshot } from './snapshot';

export interface SnapshotChanges {
  steps: DataStep[];
  /** Questions and warnings for the person who plans. */
  remarks: string[];
}

interface ModelPair {
  name: string;
  after: ModelSnapshot;
  oldName?: string;
  before?: ModelSnapshot;
}

/** A model that has taken over the rows of one that is gone is that model, renamed. */
function pairModels(
  { models: old }: DefinitionsSnapshot,
  { models }: DefinitionsSnapshot,
): ModelPair[] {
  const rowsOf = (model?: ModelSnapshot): unknown[] => [model?.collection, model?.where];
  return Object.entries(models).map(([name, after]) => {
    const oldName = Object.hasOwn(old, name)
      ? name
      : Object.keys(old).find(
          (other) => !models[other] && isDeepStrictEqual(rowsOf(old[other]), rowsOf(after)),
        );
    return { name, after, oldName, before: oldName ? old[oldName] : undefined };
  });
}

function softDeleteSteps({
  name,
  before,
  after: { collection, where, softDelete },
}: ModelPair): DataStep[] {
  if (!before || where || before.softDelete === softDelete) return [];
  if (softDelete === false) return [{ collection, model: name, destroyDeleted: true }];
  if (softDelete === 'unflagged') return [];
  return [{ collection, fill: 'deleted', value: false, type: 'Boolean', required: true }];
}

function needsSync({ before, after }: ModelPair, changedPaths: string[], name: string): boolean {
  if (!before) return false;
  return Object.entries(after.derived ?? {}).some(
    ([path, derived]) =>
      !isDeepStrictEqual(
        { ...before.derived?.[path], plannedIn: '' },
        { ...derived, plannedIn: '' },
      ) ||
      [...derived.reads, `${name}.${path}`].some((read) =>
        changedPaths.some((changed) => overlaps(changed, read)),
      ),
  );
}

function collectionSteps(pairs: ModelPair[], previous: DefinitionsSnapshot): SnapshotChanges {
  const isKept = (collection: string): boolean =>
    pairs.some(({ before, after }) => [before, after].some((it) => it?.collection === collection));
  const gone = Object.entries(previous.models).filter(([, { collection }]) => !isKept(collection));
  const remarks = gone.flatMap(([name, { collection }]) =>
    pairs
      .filter(({ before }) => !before)
      .map(
        (added) =>
          `Was ${name} renamed to ${added.name}? If so, give it "collection": "${collection}", ` +
          'and plan again.',
      ),
  );
  const steps = gone.map(([model, { collection }]) => ({ dropCollection: collection, model }));
  return { steps, remarks };
}

/** A name is vacated before another collection takes it. */
function collectionRenames(pairs: ModelPair[]): DataStep[] {
  const moves = uniqWith(
    pairs.flatMap(({ before, after }) =>
      before && before.collection !== after.collection
        ? [{ renameCollection: before.collection, to: after.collection }]
        : [],
    ),
    isDeepStrictEqual,
  );
  const parked: DataStep[] = [];
  for (const move of moves) {
    const { renameCollection: from } = move;
    if (
      pairs.some(({ before, after }) => before?.collection === from && after.collection === from)
    ) {
      const message = `Another model stays in "${from}", so it cannot become "${move.to}". Rename it for all of them.`;
      throw new MigrationError([{ message }]);
    }
    if (!moves.some(({ to }) => to === from)) continue;
    move.renameCollection = `${from}_moving`;
    parked.push({ renameCollection: from, to: move.renameCollection });
  }
  return [...parked, ...moves];
}

export function compareSnapshots(
  previous: DefinitionsSnapshot,
  next: DefinitionsSnapshot,
): SnapshotChanges {
  const pairs = pairModels(previous, next);
  const { steps: drops, remarks } = collectionSteps(pairs, previous);
  const steps = collectionRenames(pairs);
  const last: DataStep[] = [];
  const changedPaths: string[] = [];
  for (const pair of pairs) {
    const { name, oldName, before, after } = pair;
    if (oldName && oldName !== name) steps.push({ renameModel: oldName, to: name });
    const shared = pairs
      .filter((other) => other !== pair && other.after.collection === after.collection)
      .flatMap((other) =>
        after.where && other.after.where ? [] : Object.keys(other.after.fields),
      );
    const planner = before && new FieldPlanner(name, before, after, shared);
    const [flagging, fieldSteps] = [softDeleteSteps(pair), planner?.plan() ?? []];
    // Deleted rows go while they still have their flag; a flag is filled once it is a Boolean.
    const own =
      after.softDelete === false ? [...flagging, ...fieldSteps] : [...fieldSteps, ...flagging];
    const indexes = planIndexes(before, after, own);
    steps.push(...indexes.first, ...own);
    last.push(...indexes.last);
    remarks.push(...(planner?.remarks ?? []));
    changedPaths.push(...own.flatMap(changedPathsOf).map((path) => `${name}.${path}`));
    // Any field of the rows that go may have been copied.
    if (flagging.some(destroysRows)) changedPaths.push(name);
  }
  const syncs = pairs.filter((pair) => needsSync(pair, changedPaths, pair.name));
  const all = [...steps, ...drops, ...last, ...syncs.map(({ name }) => ({ sync: name }))];
  return { steps: all, remarks };
}

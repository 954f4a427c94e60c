// Knows which unique indexes the server really has.
import { oncePer } from '../../base/memo';
import { holdsLocks } from '../../mongoose/indexes';
import { initializationOf } from '../../mongoose/initialization';
import type { AnyModel, Session } from '../../mongoose/types';
import { settingsOf } from '../../schema/fields';
import {
  finishedUniqueIndexes,
  hasSameRows,
  STAND_IN_KEY,
  type IndexDescription,
} from '../../schema/indexes';
import { constraintsOf, type UniqueConstraint } from './constraints';

interface IndexState {
  pending: Promise<UniqueConstraint[]>;
  settled?: UniqueConstraint[];
}

/** Keyed by Mongoose's own initialization, which starts over when the database is dropped. */
const states = new WeakMap<Promise<unknown>, IndexState>();
const warnedAbout = oncePer<AnyModel, Set<string>>(() => new Set());

/** Neither the name of an index nor the order of its keys has a bearing on what it refuses. */
function enforces(existing: IndexDescription, wanted: IndexDescription): boolean {
  const paths = existing.paths.filter((path) => path !== STAND_IN_KEY);
  return (
    existing.unique &&
    paths.length === wanted.paths.length &&
    paths.every((path) => wanted.paths.includes(path)) &&
    hasSameRows(existing, wanted)
  );
}

function missingFrom(indexes: IndexDescription[], model: AnyModel): UniqueConstraint[] {
  return constraintsOf(model.schema).filter(
    ({ index }) => index && !indexes.some((existing) => enforces(existing, index)),
  );
}

export async function warnOfMissingIndexes(model: AnyModel): Promise<UniqueConstraint[]> {
  const missing = missingFrom(await finishedUniqueIndexes(model), model);
  const warned = warnedAbout(model);
  for (const subject of missing.map(({ fields }) => fields.join(', '))) {
    if (warned.has(subject)) continue;
    warned.add(subject);
    settingsOf(model.schema).warn(
      'missing-unique-index',
      `${model.modelName} has no unique index on "${subject}", so each write is checked first, ` +
        'which two processes can pass at once. Remove any duplicates among the live rows, ' +
        `then run "modeldef indexes --apply" or ${model.modelName}.createIndexes().`,
    );
  }
  return missing;
}

async function findUnenforced(
  model: AnyModel,
  initialization: Promise<unknown>,
): Promise<UniqueConstraint[]> {
  // Asked first, so that writes do not wait for the long build of some other index.
  let missing = missingFrom(await finishedUniqueIndexes(model), model);
  if (missing.length > 0) {
    // A build that fails shows as a missing index.
    await Promise.allSettled([initialization]);
    missing = await warnOfMissingIndexes(model);
  }
  return constraintsOf(model.schema).filter((item) => !item.index || missing.includes(item));
}

/** Has the next write ask the server again. */
export function forgetIndexState(model: AnyModel): void {
  states.delete(initializationOf(model));
}

/** The constraints that no index enforces, once the model's indexes have had their chance. */
export function unenforcedConstraints(
  model: AnyModel,
  session: Session,
): UniqueConstraint[] | Promise<UniqueConstraint[]> {
  const initialization = initializationOf(model);
  let state = states.get(initialization);
  if (!state) {
    const fresh: IndexState = { pending: findUnenforced(model, initialization) };
    fresh.pending.then(
      (constraints) => (fresh.settled = constraints),
      () => states.delete(initialization),
    );
    states.set(initialization, (state = fresh));
  }
  return state.settled ?? (holdsLocks(session) ? constraintsOf(model.schema) : state.pending);
}

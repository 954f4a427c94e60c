import { rawCollection } from '../mongoose/collections';
import { initializationOf } from '../mongoose/schemas';
import type { AnyModel, Session } from '../mongoose/types';
import { settingsOf } from '../spec/settings';
import { oncePer } from '../util/memo';
import type { Row } from '../util/values';
import { constraintsOf, type UniqueConstraint } from './constraints';

interface IndexState {
  pending: Promise<UniqueConstraint[]>;
  settled?: UniqueConstraint[];
}

/** Keyed by Mongoose's own initialization, which starts over when the database is dropped. */
const states = new WeakMap<Promise<unknown>, IndexState>();
const warnedAbout = oncePer((): Set<string> => new Set()) as (model: AnyModel) => Set<string>;

const NO_SUCH_COLLECTION = 26;

/** With `includeBuildUUIDs`, an index that is still being built has no `name` at its top level. */
async function finishedIndexes(model: AnyModel): Promise<Row[]> {
  const command = { listIndexes: model.collection.collectionName, includeBuildUUIDs: true };
  const reply = await model.db.db?.command(command);
  return (reply?.cursor as { firstBatch: Row[] } | undefined)?.firstBatch ?? [];
}

export async function listIndexes(model: AnyModel): Promise<Row[]> {
  return rawCollection(model)
    .indexes()
    .catch((error: Error & { code?: number }) => {
      if (error.code === NO_SUCH_COLLECTION) return [];
      throw error;
    });
}

function missingFrom(indexes: Row[], model: AnyModel): UniqueConstraint[] {
  const enforced = indexes.filter(({ unique }) => unique).map(({ name }) => name);
  return constraintsOf(model.schema).filter(({ index }) => index && !enforced.includes(index.name));
}

export async function warnOfMissingIndexes(model: AnyModel): Promise<UniqueConstraint[]> {
  const missing = missingFrom(await listIndexes(model), model);
  const warned = warnedAbout(model);
  for (const subject of missing.map(({ fields }) => fields.join(', '))) {
    if (warned.has(subject)) continue;
    warned.add(subject);
    settingsOf(model.schema).warn(
      'missing-unique-index',
      `${model.modelName} has no unique index on "${subject}", so each write is checked first, ` +
        'which two processes can pass at once. Remove any duplicates among the live rows, ' +
        `then run ${model.modelName}.createIndexes().`,
    );
  }
  return missing;
}

async function findUnenforced(
  model: AnyModel,
  initialization: Promise<unknown>,
): Promise<UniqueConstraint[]> {
  // Asked first, so that writes do not wait for the long build of some other index.
  let missing = missingFrom(await finishedIndexes(model).catch(() => []), model);
  if (missing.length > 0) {
    // A build that fails shows as a missing index.
    await Promise.allSettled([initialization]);
    missing = await warnOfMissingIndexes(model);
  }
  return constraintsOf(model.schema).filter((item) => !item.index || missing.includes(item));
}

/** An index build waits for a transaction that has used the collection, so that must not wait back. */
function holdsLocks(session: Session): boolean {
  const { transaction } = (session ?? {}) as { transaction?: { isStarting: boolean } };
  return !!session?.inTransaction() && !transaction?.isStarting;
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

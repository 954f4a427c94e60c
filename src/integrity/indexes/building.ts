// What happens around Mongoose's own building of indexes.
import { isList, type Row } from '../../base/values';
import { rawCollection } from '../../mongoose/collections';
import { holdsLocks, isAutomaticBuild, type SchemaIndex } from '../../mongoose/indexes';
import { initializationOf, onceInitializing } from '../../mongoose/initialization';
import { callBaseStatic } from '../../mongoose/members';
import type { Feature } from '../../mongoose/pipeline/feature';
import type { AnyModel } from '../../mongoose/types';
import type { WriteStep } from '../../mongoose/writes/write';
import { settingsOf } from '../../schema/fields';
import { existingIndexes, indexesOf, isSameIndex } from '../../schema/indexes';
import { DUPLICATE_KEY, forgetIndexState, warnOfMissingIndexes } from '../unique';
import { supportedIndexes } from './server-support';

/** An index of the same name or keys exists with other options. */
const INDEX_CONFLICTS = [85, 86];

async function warnOfUnbuiltIndexes(model: AnyModel): Promise<void> {
  const warnedOf = (await warnOfMissingIndexes(model)).map(({ index }) => index?.name);
  const existing = await existingIndexes(model);
  const names = indexesOf(model.schema)
    .filter((index) => !existing.some((other) => isSameIndex(index, other)))
    .filter(({ name }) => !warnedOf.includes(name))
    .map(({ name }) => `"${name}"`);
  if (names.length === 0) return;
  settingsOf(model.schema).warn(
    'index-not-built',
    `${model.modelName} could not build ${names.join(', ')}: an older index or duplicate rows ` +
      'are in the way. Run "modeldef indexes" to see which, and add --apply to rebuild.',
  );
}

async function ensureIndexes(this: AnyModel, options?: Row): Promise<void> {
  try {
    const asked = isList(options?.toCreate) ? options.toCreate : this.schema.indexes();
    const toCreate = await supportedIndexes(this, asked as SchemaIndex[]);
    await callBaseStatic<Promise<void>>(this, 'ensureIndexes', { ...options, toCreate });
  } catch (error) {
    const { code = 0 } = error as { code?: number };
    // Old duplicates or an older index must not stop the application from starting.
    if (!isAutomaticBuild(options) || ![DUPLICATE_KEY, ...INDEX_CONFLICTS].includes(code))
      throw error;
    await warnOfUnbuiltIndexes(this);
  } finally {
    if (!isAutomaticBuild(options)) forgetIndexState(this);
  }
}

/** By Mongoose's initialization: true once writes may go ahead, or the wait for that. */
const readiness = new WeakMap<Promise<unknown>, true | Promise<unknown>>();

function watch(initialization: Promise<unknown>): Promise<unknown> {
  return Promise.allSettled([initialization]).then(() => readiness.set(initialization, true));
}

async function waitIfEmpty(model: AnyModel, initialization: Promise<unknown>): Promise<void> {
  const built = watch(initialization);
  try {
    if (!(await rawCollection(model).findOne({}, { projection: { _id: 1 } }))) await built;
    readiness.set(initialization, true);
  } catch (error) {
    readiness.delete(initialization);
    throw error;
  }
}

/**
 * On an empty collection an index is built at once; one row makes it a background job, which
 * aborts the transactions that meet it. A collection that has rows is never waited for.
 */
const buildBeforeFirstRow: WriteStep = ({ model, session }, next) => {
  const initialization = initializationOf(model);
  let state = readiness.get(initialization);
  if (state === true || holdsLocks(session)) return next();
  if (!state) readiness.set(initialization, (state = waitIfEmpty(model, initialization)));
  return state.then(next);
};

export const indexBuilding: Feature = {
  statics: { ensureIndexes },
  prepare: (model) => onceInitializing(model, watch),
  write: { send: buildBeforeFirstRow },
};

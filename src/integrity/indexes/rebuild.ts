// Creates, replaces and drops indexes while applications write.
import type { mongo } from 'mongoose';
import type { AnyModel } from '../../mongoose/types';
import { STAND_IN_KEY, type IndexDescription } from '../../schema/indexes';
import { withoutDefaultCollation } from './server-support';

export async function createIndex(
  model: AnyModel,
  { keys, options, name }: IndexDescription,
): Promise<void> {
  await model.collection.createIndex(keys as mongo.IndexSpecification, {
    ...withoutDefaultCollation(keys, options),
    name,
  });
}

export async function dropIndex(model: AnyModel, { name }: IndexDescription): Promise<void> {
  await model.collection.dropIndex(name);
}

/** What is left of a replacement that was interrupted. */
export const isStandIn = ({ paths }: IndexDescription): boolean => paths.includes(STAND_IN_KEY);

/** The server refuses a twin under another name, but not one with a further key that no row has. */
function standInFor(index: IndexDescription): IndexDescription {
  const { expireAfterSeconds, ...options } = index.options;
  const keys = { ...index.keys, [STAND_IN_KEY]: 1 };
  return { ...index, keys, options, name: index.name + STAND_IN_KEY };
}

/**
 * An index cannot be renamed or altered, so a stand-in does the new one's work while the old one
 * makes room. If the stand-in cannot be built, the old index stays.
 */
export async function replaceIndex(
  model: AnyModel,
  existing: IndexDescription,
  declared: IndexDescription,
): Promise<void> {
  const standIn = declared.kind === 'ordered' ? standInFor(declared) : undefined;
  if (standIn) await createIndex(model, standIn);
  await dropIndex(model, existing);
  try {
    await createIndex(model, declared);
  } catch (error) {
    if (!standIn) await createIndex(model, existing);
    throw error;
  }
  if (standIn) await dropIndex(model, standIn);
}

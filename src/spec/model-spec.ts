import type { Schema } from 'mongoose';
import { ImplementationError } from '../errors';
import type { AnyModel } from '../mongoose/types';
import { oncePer } from '../util/memo';
import type { ObjectNode } from './nodes';
import { reflectSchema } from './reflect';
import { settingsOf, type Settings } from './settings';

/** All that the features know about a model. It holds nothing of a connection. */
export interface ModelSpec extends Settings {
  readonly schema: Schema;
  readonly root: ObjectNode;
}

/** The spec of a schema as it is now, for a schema that code may still change. */
export function draftSpec(schema: Schema): ModelSpec {
  return Object.freeze({ ...settingsOf(schema), schema, root: reflectSchema(schema) });
}

/** The spec of a compiled schema, read on first use. */
export const specOf = oncePer(draftSpec);

/** Finds a model on the connection of `from`, never among Mongoose's global ones. */
export function findModel(from: AnyModel, name: string): AnyModel | undefined {
  const { models } = from.db;
  return Object.hasOwn(models, name) ? (models[name] as unknown as AnyModel) : undefined;
}

export function relatedModel(from: AnyModel, name: string): AnyModel {
  const model = findModel(from, name);
  if (model) return model;
  throw new ImplementationError(
    `Unknown model: "${name}". ${from.modelName} refers to it; load it on the same connection.`,
  );
}

import type { Schema } from 'mongoose';
import { ImplementationError } from '../../base/errors';
import { oncePer } from '../../base/memo';
import { modelNamed } from '../../mongoose/connections';
import type { AnyModel } from '../../mongoose/types';
import { reflectWithCopies } from './copy-access';
import type { ObjectNode } from './nodes';
import type { SchemaLookup } from './routes';
import { settingsOf, type Settings } from './settings';

/** All that the features know about a model. It holds nothing of a connection. */
export interface ModelSpec extends Settings {
  readonly schema: Schema;
  readonly root: ObjectNode;
  /** The sources of cached fields that are not loaded yet. Until they are, no one reads the copies. */
  readonly awaits: readonly string[];
}

const neighbours = new WeakMap<Schema, SchemaLookup>();
const specs = new WeakMap<Schema, ModelSpec>();

/** Says among which models a schema stands, since its cached fields take rules from them. */
export function setNeighbours(schema: Schema, lookup: SchemaLookup): void {
  neighbours.set(schema, lookup);
}

const neighboursOf = (schema: Schema): SchemaLookup => neighbours.get(schema) ?? (() => undefined);

/** The spec of a schema as it is now, for a schema that code may still change. */
export function draftSpec(schema: Schema): ModelSpec {
  const { root, awaits } = reflectWithCopies(schema, neighboursOf(schema));
  return Object.freeze({ schema, root, awaits, ...settingsOf(schema) });
}

/** The spec of a compiled schema, read on first use, and again when a model that it awaits has come. */
export function specOf(schema: Schema): ModelSpec {
  const known = specs.get(schema);
  if (known && (known.awaits.length === 0 || !known.awaits.some(neighboursOf(schema))))
    return known;
  const spec = draftSpec(schema);
  specs.set(schema, spec);
  return spec;
}

/** Finds a model on the connection of `from`, never among Mongoose's global ones. */
export function findModel(from: AnyModel, name: string): AnyModel | undefined {
  return modelNamed(from.db, name);
}

export function relatedModel(from: AnyModel, name: string): AnyModel {
  const model = findModel(from, name);
  if (model) return model;
  throw new ImplementationError(
    `Unknown model: "${name}". ${from.modelName} refers to it; load it on the same connection.`,
  );
}

/** For a compiled schema whose fields, or the sources of whose copies, have changed. */
export function forgetSpec(schema: Schema): void {
  specs.delete(schema);
}

/** Computes once per model, and again after `forgetSpec`. */
export function oncePerModel<Value>(
  compute: (model: AnyModel) => Value,
): (model: AnyModel) => Value {
  const memoOf = oncePer<AnyModel, { spec?: ModelSpec; value?: Value }>(() => ({}));
  return (model) => {
    const memo = memoOf(model);
    const spec = specOf(model.schema);
    if (memo.spec !== spec) Object.assign(memo, { value: compute(model), spec });
    return memo.value as Value;
  };
}

// Puts models on a connection, in place of those that have their names.
import mongoose, { type Connection, type Schema } from 'mongoose';
import { carryDiscriminators } from '../mongoose/carried-discriminators';
import { modelNamed } from '../mongoose/connections';
import { variantsOf } from '../mongoose/discriminators';
import type { AnyModel } from '../mongoose/types';
import { forgetSpec } from '../schema/fields';
import type { DefinedModel } from './model-types';
import type { ResolvedOptions } from './options';

/** Only through `mongoose` itself does a model of the default connection reach `mongoose.models`. */
const registryOf = (connection: Connection): Connection =>
  (connection === connection.base.connection ? connection.base : connection) as Connection;

export function registeredModel(
  name: string,
  { connection = mongoose.connection }: ResolvedOptions,
): AnyModel | undefined {
  return modelNamed(connection, name);
}

/** Runs `change`, and leaves the connection's models as they were if it throws. */
function allOrNone<Result>(connection: Connection, change: () => Result): Result {
  const registry = registryOf(connection);
  const before = { ...connection.models };
  try {
    return change();
  } catch (error) {
    for (const [name, model] of Object.entries(connection.models))
      if (before[name] !== model) registry.deleteModel(name);
    for (const [name, model] of Object.entries(before)) {
      if (connection.models[name] === model) continue;
      for (const { models } of [connection, registry]) Object.assign(models, { [name]: model });
      connection.emit('model', model);
    }
    throw error;
  }
}

/** Registers all of the models or, if Mongoose refuses one, none. `replaced` make way for them. */
export function register(
  drafts: { name: string; schema: Schema }[],
  { connection = mongoose.connection }: ResolvedOptions,
  replaced: AnyModel[] = [],
): DefinedModel[] {
  const registry = registryOf(connection);
  const outgoing = new Set(replaced.flatMap(variantsOf));
  const models = allOrNone(connection, () => {
    for (const { modelName } of outgoing)
      if (Object.hasOwn(connection.models, modelName)) registry.deleteModel(modelName);
    return drafts.map(({ name, schema }) => {
      const model = registry.model(name, schema) as unknown as AnyModel;
      const former = replaced.find(({ modelName }) => modelName === name);
      if (former) carryDiscriminators(former, model, registry);
      return model;
    });
  });
  // Copies, includes and searches take rules from other models, also on those that the application still holds.
  if (outgoing.size > 0)
    for (const { schema } of [...outgoing, ...Object.values(connection.models)])
      forgetSpec(schema as Schema);
  return models as unknown as DefinedModel[];
}

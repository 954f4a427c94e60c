import type { Connection } from 'mongoose';
import type { Row } from '../base/values';
import type { AnyModel } from './types';

const modelsByName = ({ models }: Connection): Record<string, AnyModel> =>
  models as unknown as Record<string, AnyModel>;

export const modelsOn = (connection: Connection): AnyModel[] =>
  Object.values(modelsByName(connection));

/** Never one of Mongoose's global models, which `connection.model(name)` would fall back on. */
export function modelNamed(connection: Connection, name: string): AnyModel | undefined {
  const models = modelsByName(connection);
  return Object.hasOwn(models, name) ? models[name] : undefined;
}

/** An option of `mongoose.set`. `mongoose.get` first searches its list of valid names. */
export const globalOptionOf = ({ base }: Connection, name: string): unknown =>
  (base as unknown as { options: Row }).options[name];

/** An option that every query of a connection gets, from the connection or else from Mongoose. */
export function queryDefaultOf(
  connection: Connection,
  name: 'maxTimeMS' | 'allowDiskUse',
): unknown {
  const { config, options } = connection as { config: Row; options?: Row };
  return config[name] ?? options?.[name] ?? globalOptionOf(connection, name);
}

import type { Connection } from 'mongoose';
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

// The arguments that tokens, codes and access tokens share.
import mongoose, { type ClientSession } from 'mongoose';
import { ImplementationError } from '../../base/errors';
import { textOf } from '../../base/values';
import { isDocument, isSubdocument, modelOf, storedIdOf } from '../../mongoose/documents';
import { modelQuery } from '../../mongoose/queries';
import type { AnyDocument, AnyModel, Session } from '../../mongoose/types';
import { mongodbStore } from './mongodb-store';
import { redisStore, type RedisClient } from './redis-store';
import type { Store } from './store';

/** Any Mongoose document. */
export interface Subject {
  _id?: unknown;
}

/** Any Mongoose model. */
export type SubjectModel<Doc> = { modelName: string } & (new () => Doc);

export interface StoreOptions {
  /** Keeps the secret in Redis, in place of the model's own database. */
  store?: RedisClient;
}

export interface SessionOption {
  session?: ClientSession | null;
}

const MAX_SECONDS = 100 * 365 * 24 * 60 * 60;

export const storeFor = (model: AnyModel, { store }: StoreOptions): Store =>
  store ? redisStore(store) : mongodbStore(model.db);

export function identify(doc: Subject): { model: AnyModel; id: string } {
  if (!isDocument(doc) || isSubdocument(doc) || storedIdOf(doc) === undefined)
    throw new ImplementationError('Expected a Mongoose document with an _id, and not a lean row.');
  return { model: modelOf(doc), id: textOf(storedIdOf(doc)) };
}

/** Resolves to null for a row that is deleted, and for an id that the model cannot have. */
export async function findSubject<Doc>(
  model: AnyModel,
  id: string,
  session: Session,
): Promise<(Doc & AnyDocument) | null> {
  try {
    const options = { session: session ?? null, readPreference: 'primary' };
    return (await modelQuery(model, 'findOne', { _id: id }, null, options)) as
      (Doc & AnyDocument) | null;
  } catch (error) {
    if (error instanceof mongoose.Error.CastError) return null;
    throw error;
  }
}

/** In milliseconds since the epoch. */
export function expiryAfter(seconds: number): number {
  if (typeof seconds !== 'number' || !(Math.abs(seconds) <= MAX_SECONDS))
    throw new ImplementationError('"expiresIn" must be a number of seconds, such as 3600.');
  return Date.now() + Math.round(seconds * 1000);
}

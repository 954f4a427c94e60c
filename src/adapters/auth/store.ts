import { createHash } from 'node:crypto';
import { ImplementationError } from '../../base/errors';
import type { AnyModel, Session } from '../../mongoose/types';

/** What is kept of a token or a code. The secret itself is not. */
export interface Secret {
  /** A token's document id, or a code's hash. */
  value: string;
  /** In milliseconds, by the application's clock. */
  expiresAt: number;
  /** How many more times it can be read. */
  attempts: number;
}

/** Each method is one atomic step on the server. */
export interface Store {
  /** Replaces what the key has. */
  put(key: string, secret: Secret, session?: Session): Promise<void>;
  /** Resolves to the value of an entry that has not expired, at the price of one of its attempts. */
  attempt(key: string, session?: Session): Promise<string | undefined>;
  /** Resolves to whether this call removed the entry, which must still have the value. */
  remove(key: string, value: string, session?: Session): Promise<boolean>;
}

/** The key of an entry. Tenants may share a Redis, so it covers the database's name too. */
export function keyFor(
  model: AnyModel,
  kind: 'token' | 'code',
  purpose: string,
  subject: string,
): string {
  if (typeof purpose !== 'string' || purpose === '')
    throw new ImplementationError(`A ${kind} needs a purpose, such as "reset".`);
  const parts = [model.db.name, model.collection.name, kind, purpose, subject];
  return createHash('sha256').update(JSON.stringify(parts)).digest('hex');
}

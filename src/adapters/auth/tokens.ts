import { randomBytes } from 'node:crypto';
import { sessionOf } from '../../mongoose/documents';
import { resolveSession } from '../../mongoose/queries';
import type { AnyDocument, AnyModel } from '../../mongoose/types';
import { bindingOf, pack, pathsToBind, stillHolds, unpack, type BindOption } from './binding';
import {
  expiryAfter,
  findSubject,
  identify,
  storeFor,
  type SessionOption,
  type StoreOptions,
  type Subject,
  type SubjectModel,
} from './options';
import { keyFor } from './store';

export interface TokenOptions extends StoreOptions, SessionOption, BindOption {
  /** In seconds; an hour by default. */
  expiresIn?: number;
}

/**
 * Resolves to a random token for one use. Only its hash is stored.
 *
 * @example
 * const token = await issueToken(user, 'reset', { expiresIn: 900 });
 */
export async function issueToken(
  doc: Subject,
  purpose: string,
  options: TokenOptions = {},
): Promise<string> {
  const { model, id } = identify(doc);
  const token = randomBytes(32).toString('base64url');
  const session = sessionOf(doc as AnyDocument, options);
  const paths = pathsToBind(doc as AnyDocument, options);
  const value = pack(id, paths && (await bindingOf(doc as AnyDocument, paths, token, session)));
  const secret = { value, expiresAt: expiryAfter(options.expiresIn ?? 3600), attempts: 1 };
  await storeFor(model, options).put(keyFor(model, 'token', purpose, token), secret, session);
  return token;
}

/**
 * Uses a token up, and resolves to its document, or to null if it is wrong, used or expired, or
 * if a value that it is bound to has changed.
 *
 * @example
 * const user = await consumeToken(User, 'reset', body.token);
 */
export async function consumeToken<Doc>(
  Model: SubjectModel<Doc>,
  purpose: string,
  token: unknown,
  options: StoreOptions & SessionOption = {},
): Promise<Doc | null> {
  if (typeof token !== 'string') return null;
  const model = Model as unknown as AnyModel;
  const [store, session] = [storeFor(model, options), resolveSession(model, options)];
  const key = keyFor(model, 'token', purpose, token);
  const stored = await store.attempt(key, session);
  if (stored === undefined) return null;
  await store.remove(key, stored, session);
  const { value: id, binding } = unpack(stored);
  const doc = await findSubject<Doc>(model, id, session);
  return doc && (!binding || (await stillHolds(binding, doc, token, session))) ? doc : null;
}

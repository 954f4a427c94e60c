// Codes take no part in transactions, since an abort would give a guess back.
import { randomInt } from 'node:crypto';
import { ImplementationError } from '../../base/errors';
import { hashOf, matches, type Cost } from '../../integrity/hash';
import { dataOf, sessionOf } from '../../mongoose/documents';
import type { AnyDocument } from '../../mongoose/types';
import {
  bindingOf,
  fetchStored,
  pack,
  pathsToBind,
  stillHolds,
  unpack,
  type BindOption,
} from './binding';
import { expiryAfter, identify, storeFor, type StoreOptions, type Subject } from './options';
import { keyFor } from './store';

/** A fast hash would hide six digits for a second. This one need only outlast the code's minutes. */
const CODE_COST: Cost = { ln: 14, r: 8, p: 1 };

export interface CodeOptions extends StoreOptions, BindOption {
  /** The number of digits, from 4 to 64; 6 by default. */
  length?: number;
  /** In seconds; ten minutes by default. */
  expiresIn?: number;
  /** The number of guesses, the right one included; 5 by default. */
  maxAttempts?: number;
}

function requireBetween(name: string, value: number, min: number, max: number): void {
  if (Number.isInteger(value) && value >= min && value <= max) return;
  throw new ImplementationError(`"${name}" must be a whole number from ${min} to ${max}.`);
}

/**
 * Resolves to a one-time code of digits, which replaces the document's earlier one for the purpose.
 *
 * @example
 * const code = await issueCode(user, 'login', { length: 6, maxAttempts: 3 });
 */
export async function issueCode(
  doc: Subject,
  purpose: string,
  options: CodeOptions = {},
): Promise<string> {
  const { length = 6, expiresIn = 600, maxAttempts: attempts = 5 } = options;
  requireBetween('length', length, 4, 64);
  requireBetween('maxAttempts', attempts, 1, 1_000_000);
  const { model, id } = identify(doc);
  const code = Array.from({ length }, () => randomInt(10)).join('');
  const paths = pathsToBind(doc as AnyDocument, options);
  const hash = await hashOf(code, CODE_COST);
  // Keyed with the hash: with the code itself, the digest would be a fast way to guess it.
  const binding =
    paths && (await bindingOf(doc as AnyDocument, paths, hash, sessionOf(doc as AnyDocument)));
  const secret = {
    value: pack(hash, binding),
    expiresAt: expiryAfter(expiresIn),
    attempts,
  };
  await storeFor(model, options).put(keyFor(model, 'code', purpose, id), secret);
  return code;
}

/**
 * Counts a guess, and resolves to whether it is right. A right guess uses the code up.
 *
 * @example
 * if (!(await verifyCode(user, 'login', body.code))) ctx.throw(401);
 */
export async function verifyCode(
  doc: Subject,
  purpose: string,
  code: unknown,
  options: StoreOptions = {},
): Promise<boolean> {
  const { model, id } = identify(doc);
  const [store, key] = [storeFor(model, options), keyFor(model, 'code', purpose, id)];
  const stored = await store.attempt(key);
  if (stored === undefined || typeof code !== 'string') return false;
  const { value: hash, binding } = unpack(stored);
  if (!(await matches(code, hash))) return false;
  // The document may be stale. One that is not saved yet, as in a sign-up, has no row to ask.
  const given = doc as AnyDocument;
  const session = sessionOf(given);
  const current = given.isNew ? given : await fetchStored(given, session);
  if (!current || dataOf(current).deleted === true) return false;
  return (
    (!binding || (await stillHolds(binding, current, hash, session))) && store.remove(key, stored)
  );
}

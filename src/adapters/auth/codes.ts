// Codes take no part in transactions, since an abort would give a guess back.
import { randomInt } from 'node:crypto';
import { ImplementationError } from '../../base/errors';
import { hashOf, matches, type Cost } from '../../integrity/hash';
import { expiryAfter, identify, storeFor, type StoreOptions, type Subject } from './options';
import { keyFor } from './store';

/** A fast hash would hide six digits for a second. This one need only outlast the code's minutes. */
const CODE_COST: Cost = { ln: 14, r: 8, p: 1 };

export interface CodeOptions extends StoreOptions {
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
  const secret = {
    value: await hashOf(code, CODE_COST),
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
  const hash = await store.attempt(key);
  if (hash === undefined || typeof code !== 'string') return false;
  return (await matches(code, hash)) && store.remove(key, hash);
}

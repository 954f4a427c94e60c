// Hashes in the PHC string format, which carries the cost: $scrypt$ln=17,r=8,p=1$salt$key.
import { randomBytes, scrypt, timingSafeEqual } from 'node:crypto';
import { explainMissingPeer } from '../../base/peers';

export interface Cost {
  /** The base-2 logarithm of scrypt's N. */
  ln: number;
  r: number;
  p: number;
}

/** OWASP's advice for passwords. It takes 128 MiB for each hash under way. */
const PASSWORD_COST: Cost = { ln: 17, r: 8, p: 1 };
const SALT_BYTES = 16;
const KEY_BYTES = 32;
/** A damaged hash must not ask for more than eight times today's work. */
const MAX_WORK = 2 ** 23;

const SCRYPT = /^\$scrypt\$ln=([1-9]\d?),r=([89]|[1-9]\d),p=([1-9]\d?)\$([\w+/]+)\$([\w+/]{43})$/;
const BCRYPT = /^\$2[aby]\$(0[4-9]|1\d)\$[./A-Za-z0-9]{53}$/;

/** The forms of hash that `verify` reads. */
export const READABLE_HASHES = [SCRYPT, BCRYPT];

const workOf = ({ ln, r, p }: Cost): number => 2 ** ln * r * p;
const toBase64 = (bytes: Buffer): string => bytes.toString('base64').replace(/=+$/, '');

function derive(plain: string, salt: Buffer, cost: Cost): Promise<Buffer> {
  const options = { N: 2 ** cost.ln, r: cost.r, p: cost.p, maxmem: 256 * MAX_WORK };
  return new Promise((resolve, reject) =>
    scrypt(plain, salt, KEY_BYTES, options, (error, key) => (error ? reject(error) : resolve(key))),
  );
}

function parse(hash: string): { cost: Cost; salt: Buffer; key: Buffer } | undefined {
  const [, ln, r, p, salt = '', key] = SCRYPT.exec(hash) ?? [];
  const cost = { ln: Number(ln), r: Number(r), p: Number(p) };
  if (!key || workOf(cost) > MAX_WORK) return undefined;
  return { cost, salt: Buffer.from(salt, 'base64'), key: Buffer.from(key, 'base64') };
}

export async function hashOf(plain: string, cost = PASSWORD_COST): Promise<string> {
  const salt = randomBytes(SALT_BYTES);
  const key = await derive(plain, salt, cost);
  return `$scrypt$ln=${cost.ln},r=${cost.r},p=${cost.p}$${toBase64(salt)}$${toBase64(key)}`;
}

export async function matches(plain: string, hash: string): Promise<boolean> {
  if (BCRYPT.test(hash)) {
    const bcrypt = await import('bcryptjs').catch(
      explainMissingPeer('bcryptjs', 'A stored bcrypt hash'),
    );
    // Version 2 is CommonJS, and has its functions on the default export alone.
    return bcrypt.default.compare(plain, hash);
  }
  const stored = parse(hash);
  if (stored) return timingSafeEqual(await derive(plain, stored.salt, stored.cost), stored.key);
  // The time of the answer must not tell that there is no hash.
  await hashOf(plain);
  return false;
}

export function isOutdated(hash: string): boolean {
  const stored = parse(hash);
  return !stored || workOf(stored.cost) < workOf(PASSWORD_COST);
}

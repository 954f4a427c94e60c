import { createHmac, KeyObject, randomBytes, type webcrypto } from 'node:crypto';
import { ImplementationError } from '../../base/errors';
import { explainMissingPeer } from '../../base/peers';
import { sessionOf } from '../../mongoose/documents';
import { resolveSession } from '../../mongoose/queries';
import type { AnyDocument, AnyModel } from '../../mongoose/types';
import { settingsOf } from '../../schema/fields';
import { bindingOf, pathsToBind, stillHolds, type BindOption } from './binding';
import { databaseKeyOf } from './mongodb-store';
import {
  expiryAfter,
  findSubject,
  identify,
  type SessionOption,
  type Subject,
  type SubjectModel,
} from './options';

export interface AccessTokenOptions {
  /** At least 32 random bytes. With a key pair: the private key to sign, the public one to verify. */
  secret: string | Uint8Array | KeyObject | webcrypto.CryptoKey;
  /** The one algorithm that is used and accepted; `HS256` by default. */
  algorithm?: string;
  /** In seconds; an hour by default. */
  expiresIn?: number;
  issuer?: string;
  audience?: string;
}

const MIN_SECRET_BYTES = 32;
const warned = new WeakSet<AnyModel>();

/** `jose` is an ES module, which `require` cannot load under Jest. */
const loadJose = () => import('jose').catch(explainMissingPeer('jose', 'An access token'));

function readKey(model: AnyModel, options: AccessTokenOptions | undefined) {
  const { secret, algorithm: alg = 'HS256' } = options ?? {};
  const key = typeof secret === 'string' ? new Uint8Array(Buffer.from(secret)) : secret;
  const size = ArrayBuffer.isView(key) ? key.byteLength : Infinity;
  if (!key || size === 0)
    throw new ImplementationError('An access token needs the option "secret"; it has no default.');
  if (alg.toLowerCase() === 'none')
    throw new ImplementationError('An access token must be signed. Leave out "algorithm".');
  if (size < MIN_SECRET_BYTES && !warned.has(model)) {
    warned.add(model);
    const message = `A "secret" of fewer than ${MIN_SECRET_BYTES} bytes can be guessed from a token.`;
    settingsOf(model.schema).warn('short-secret', message);
  }
  return { key, alg };
}

/**
 * The key of a token's digest. Anyone who could work it out could test guesses at the bound values,
 * and a public key is no secret, so beside a key pair it comes from the database.
 */
async function digestKeyOf(
  model: AnyModel,
  key: AccessTokenOptions['secret'],
  tokenId: string,
): Promise<Buffer> {
  const isShared = ArrayBuffer.isView(key) || (key instanceof KeyObject && key.type === 'secret');
  return createHmac('sha256', isShared ? key : await databaseKeyOf(model.db))
    .update(`bind ${tokenId}`)
    .digest();
}

const familyOf = (model: AnyModel): string => model.baseModelName ?? model.modelName;

/**
 * Resolves to a JWT whose subject is the document.
 *
 * @example
 * const token = await signAccessToken(user, { secret, expiresIn: 900 });
 */
export async function signAccessToken(
  doc: Subject,
  options: AccessTokenOptions & BindOption,
): Promise<string> {
  const { model, id } = identify(doc);
  const { key, alg } = readKey(model, options);
  const { SignJWT } = await loadJose();
  const subject = doc as AnyDocument;
  const paths = pathsToBind(subject, options);
  // Of its own for each token, so that two do not show whether the values are the same.
  const jti = randomBytes(12).toString('base64url');
  const bind =
    paths &&
    (await bindingOf(subject, paths, await digestKeyOf(model, key, jti), sessionOf(subject)));
  return new SignJWT({
    ...(bind && { jti, bind }),
    sub: id,
    model: familyOf(model),
    iss: options.issuer,
    aud: options.audience,
    iat: Math.floor(Date.now() / 1000),
    exp: Math.floor(expiryAfter(options.expiresIn ?? 3600) / 1000),
  })
    .setProtectedHeader({ alg, typ: 'JWT' })
    .sign(key);
}

/**
 * Resolves to the token's document, or to null if the token is not valid or the row is deleted.
 *
 * @example
 * ctx.state.authUser = await verifyAccessToken(User, token, { secret });
 */
export async function verifyAccessToken<Doc>(
  Model: SubjectModel<Doc>,
  token: unknown,
  options: AccessTokenOptions & SessionOption,
): Promise<Doc | null> {
  const model = Model as unknown as AnyModel;
  const { key, alg } = readKey(model, options);
  const { jwtVerify, errors } = await loadJose();
  if (typeof token !== 'string') return null;
  const verified = await jwtVerify(token, key, {
    algorithms: [alg],
    issuer: options.issuer,
    audience: options.audience,
    requiredClaims: ['exp'],
    currentDate: new Date(Date.now()),
  }).catch((error: unknown) => {
    // Anything else is about the key, and so is the application's to mend.
    if (!(error instanceof errors.JOSEError)) throw error;
  });
  const { sub, model: family = familyOf(model), jti = '', bind } = verified?.payload ?? {};
  if (typeof sub !== 'string' || family !== familyOf(model)) return null;
  const session = resolveSession(model, options);
  const doc = await findSubject<Doc>(model, sub, session);
  if (!doc || bind === undefined) return doc;
  return (await stillHolds(bind, doc, await digestKeyOf(model, key, jti), session)) ? doc : null;
}

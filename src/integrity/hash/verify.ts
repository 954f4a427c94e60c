import { ImplementationError } from '../../base/errors';
import { valueAt } from '../../base/paths';
import { isList, textOf } from '../../base/values';
import { rawCollection } from '../../mongoose/collections';
import { dataOf, modelOf, sessionOf, storedIdOf, toPlain } from '../../mongoose/documents';
import type { AnyDocument, SessionOptions } from '../../mongoose/types';
import { innermost, nodeAt, specOf, type FieldNode } from '../../schema/fields';
import { storedRow } from '../soft-delete';
import { giveHash, hashesOf } from './provenance';
import { hashOf, isOutdated, matches } from './scrypt';
import { isHashed, secretKey } from './secrets';

/** The document's own value, unless it has none or one that is not stored yet. */
async function storedValue(
  doc: AnyDocument,
  field: string,
  node: FieldNode,
  options: SessionOptions,
): Promise<unknown> {
  const segments = field.split('.');
  const own = valueAt(
    toPlain(dataOf(doc), () => undefined),
    segments,
  );
  if (hashesOf(doc).includes(secretKey(node, own))) return own;
  return doc.isNew ? undefined : valueAt(await storedRow(doc, options), segments);
}

export async function verify(
  this: AnyDocument,
  field: string,
  plain: unknown,
  options: SessionOptions = {},
): Promise<boolean> {
  const model = modelOf(this);
  const named = nodeAt(specOf(model.schema).root, textOf(field));
  const node = named && innermost(named);
  if (!node || !isHashed(node)) {
    // The argument is not quoted: with the two swapped, it is the password.
    throw new ImplementationError(
      `The first argument of verify() must name a field of ${model.modelName} that has "hash": true.`,
    );
  }
  if (typeof plain !== 'string' || plain === '') return false;

  const stored = await storedValue(this, field, node, options);
  const hashes = (isList(stored) ? stored : [stored]).map(textOf);
  for (const [position, hash] of hashes.entries()) {
    if (!(await matches(plain, hash))) continue;
    if (!isOutdated(hash)) return true;
    // Only if no one has set another meanwhile. Nothing follows a hash, so no write step is missed.
    const [path, fresh] = [isList(stored) ? `${field}.${position}` : field, await hashOf(plain)];
    const { matchedCount } = await rawCollection(model).updateOne(
      { _id: storedIdOf(this), [path]: hash },
      { $set: { [path]: fresh } },
      { session: sessionOf(this, options) },
    );
    if (matchedCount > 0) giveHash(this, secretKey(node, hash), fresh, secretKey(node, fresh));
    return true;
  }
  return false;
}

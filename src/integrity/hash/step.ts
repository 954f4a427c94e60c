// The one place where plain text becomes a hash: before any other step, and before Mongoose's debug log.
import chunk from 'lodash/chunk';
import mongoose from 'mongoose';
import { equalitiesOf } from '../../base/filters';
import { textOf } from '../../base/values';
import { findRows } from '../../mongoose/collections';
import { readOptionsOf, type Batch, type Write, type WriteStep } from '../../mongoose/writes/write';
import type { FieldNode, ObjectNode } from '../../schema/fields';
import { giveHash, hashesOf, writersOf } from './provenance';
import { hashOf } from './scrypt';
import { hashesIn, rootOf, secretKey } from './secrets';
import { mapWrite, refuse } from './writes';

/** Half of Node's thread pool, so that a large insert leaves room for files and DNS. */
const HASHES_AT_ONCE = 2;

interface Secret {
  node: FieldNode;
  text: string;
  key: string;
  /** Known from the start where the text is a hash already. */
  hash?: string;
}

function secretsOf(root: ObjectNode, write: Write): Secret[] {
  const secrets: Secret[] = [];
  mapWrite(root, write, (value, node) => {
    if (typeof value === 'object') refuse(node.path, 'a value that is no text');
    secrets.push({ node, text: textOf(value), key: secretKey(node, value) });
  });
  return secrets;
}

const idOfRow = (write: Write): unknown =>
  write.kind === 'insert' ? write.document._id : equalitiesOf(write.filter)._id;

/** Marks the secrets that their row, or a document of that row, has as hashes already. */
async function markHashes(
  { model, session }: Batch,
  write: Write,
  secrets: Secret[],
): Promise<void> {
  const mark = (keys: string[]): void => {
    const known = new Set(keys);
    for (const secret of secrets) if (known.has(secret.key)) secret.hash = secret.text;
  };
  mark(writersOf(model, idOfRow(write)).flatMap(hashesOf));
  if (write.kind === 'insert' || write.many || secrets.every(({ hash }) => hash)) return;
  const [row] = await findRows(model, write.filter, readOptionsOf(write, session));
  mark(hashesIn(rootOf(model), row));
}

async function hashWrites(batch: Batch, root: ObjectNode): Promise<void> {
  const work = batch.writes
    .map((write) => ({ write, secrets: secretsOf(root, write) }))
    .filter(({ secrets }) => secrets.length > 0);
  for (const { write, secrets } of work) await markHashes(batch, write, secrets);

  const plain = work.flatMap(({ secrets }) => secrets.filter(({ hash }) => !hash));
  for (const some of chunk(plain, HASHES_AT_ONCE))
    await Promise.all(some.map(async (secret) => (secret.hash = await hashOf(secret.text))));

  for (const { write, secrets } of work) {
    // The driver would give an id to the copy, which the caller of a lean insert never sees.
    if (write.kind === 'insert') write.document._id ??= new mongoose.Types.ObjectId();
    const hashes = secrets.map(({ hash }) => hash);
    Object.assign(
      write,
      mapWrite(root, write, () => hashes.shift()),
    );
    for (const doc of writersOf(batch.model, idOfRow(write))) {
      for (const { node, key, text, hash = text } of secrets)
        if (hash !== text) giveHash(doc, key, hash, secretKey(node, hash));
    }
  }
}

export const hashSecrets: WriteStep = (batch, next) =>
  batch.origin === 'verbatim' ? next() : hashWrites(batch, rootOf(batch.model)).then(next);

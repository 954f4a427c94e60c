// A value is a hash because it came from its row, never because it looks like one.
import { keyOf } from '../../base/values';
import { dataOf, modelOf, schemaOf } from '../../mongoose/documents';
import { documentStateOf, setDocumentState } from '../../mongoose/state';
import type { AnyDocument, AnyModel } from '../../mongoose/types';
import { specOf } from '../../schema/fields';
import { swapSecret } from './secrets';

declare module '../../mongoose/state' {
  interface DocumentState {
    /** The `secretKey`s of the document's hashes. */
    hashes?: readonly string[];
  }
}

export const hashesOf = (doc: AnyDocument): readonly string[] => documentStateOf(doc).hashes ?? [];

export function noteHashes(doc: AnyDocument, keys: readonly string[]): void {
  if (keys.length > 0) setDocumentState(doc, { hashes: [...hashesOf(doc), ...keys] });
}

/** Gives a document the hash that is stored for one of its values, if it still has that value. */
export function giveHash(doc: AnyDocument, key: string, hash: string, hashKey: string): void {
  if (swapSecret(specOf(schemaOf(doc)).root, doc, key, hash)) noteHashes(doc, [hashKey]);
}

/** The write gateway sees rows, not documents. This leads from a row back to those that may write it. */
const writers = new Map<string, Set<WeakRef<AnyDocument>>>();

const cleanUp = new FinalizationRegistry<[string, WeakRef<AnyDocument>]>(([row, writer]) => {
  writers.get(row)?.delete(writer);
  if (writers.get(row)?.size === 0) writers.delete(row);
});

const rowKey = ({ db, collection }: AnyModel, id: unknown): string =>
  [db.id, collection.name, keyOf(id)].join('\0');

export function writersOf(model: AnyModel, id: unknown): AnyDocument[] {
  return [...(writers.get(rowKey(model, id)) ?? [])].flatMap((writer) => writer.deref() ?? []);
}

/** For a document that is about to be written. */
export function noteWriter(doc: AnyDocument): void {
  const { _id: id } = dataOf(doc);
  if (id === undefined || writersOf(modelOf(doc), id).includes(doc)) return;
  const row = rowKey(modelOf(doc), id);
  const writer = new WeakRef(doc);
  writers.set(row, (writers.get(row) ?? new Set<WeakRef<AnyDocument>>()).add(writer));
  cleanUp.register(doc, [row, writer]);
}

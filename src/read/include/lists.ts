// Arrays of references, changed in place so that Mongoose goes on tracking them, and records nothing.
import { isList, isRecord } from '../../base/values';
import { isDocument, rawArray, storedIdOf } from '../../mongoose/documents';

/** A copy of a value, with any loaded target turned back into its id. */
export function unload(value: unknown): unknown {
  if (isList(value)) return rawArray(value).map(unload);
  return isDocument(value) ? storedIdOf(value) : isRecord(value) ? value._id : value;
}

/** Gives a list new items. The lists inside it stay the same objects too. */
export function replaceItems(list: unknown[], items: unknown[]): void {
  const raw = rawArray(list);
  const inner = raw.filter(isList);
  raw.length = 0;
  for (const item of items) {
    const kept = isList(item) && inner.shift();
    if (kept) replaceItems(kept, item);
    raw.push(kept || item);
  }
}

/** Turns the targets in a list into ids, and returns how to bring them back. */
export function unloadInPlace(list: unknown[]): () => void {
  const copy = (items: unknown[]): unknown[] =>
    rawArray(items).map((item) => (isList(item) ? copy(item) : item));
  const loaded = copy(list);
  replaceItems(list, unload(list) as unknown[]);
  return () => replaceItems(list, loaded);
}

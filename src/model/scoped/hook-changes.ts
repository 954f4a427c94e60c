// Hooks are trusted. What they have put into a document, in a validation or in a save that failed
// or whose transaction did, is not held against the caller at the next save.
import { overlaps, valueAt } from '../../base/paths';
import { keyOf } from '../../base/values';
import { storedRowOf } from '../../mongoose/population';
import { pathsRevivedOnAbort } from '../../mongoose/transactions';
import type { AnyDocument } from '../../mongoose/types';

const running = new WeakSet<AnyDocument>();

/** The unsaved values that hooks left, as keys by their paths. */
const left = new WeakMap<AnyDocument, Map<string, string>>();

const keyAt = (doc: AnyDocument, path: string): string =>
  keyOf([valueAt(storedRowOf(doc), path.split('.'))]);

export const isInHooks = (doc: AnyDocument): boolean => running.has(doc);

export const hasRunHooks = (doc: AnyDocument): boolean => left.has(doc);

/** The modified paths that still hold what a hook put there. */
export function pathsSetByHooks(doc: AnyDocument): string[] {
  return [...(left.get(doc) ?? [])]
    .filter(([path, key]) => keyAt(doc, path) === key)
    .map(([path]) => path);
}

export function pathsSetByCaller(doc: AnyDocument): string[] {
  const trusted = pathsSetByHooks(doc);
  return doc.directModifiedPaths().filter((path) => !trusted.includes(path));
}

/** A failed insert forgets what was modified, so the values of a new document are compared. */
const keysOfNew = (doc: AnyDocument): [string, string][] =>
  doc.isNew ? Object.entries(storedRowOf(doc)).map(([path, value]) => [path, keyOf([value])]) : [];

export async function runningHooks(doc: AnyDocument, run: () => unknown): Promise<unknown> {
  if (running.has(doc)) return run();
  const [own, earlier] = [pathsSetByCaller(doc), pathsSetByHooks(doc)];
  const before = new Map(keysOfNew(doc));
  const savedBefore = new Set(pathsRevivedOnAbort(doc));
  running.add(doc);
  try {
    return await run();
  } finally {
    running.delete(doc);
    const changed = keysOfNew(doc).filter(([path, key]) => before.get(path) !== key);
    const paths = [
      ...doc.directModifiedPaths(),
      ...changed.map(([path]) => path),
      ...(doc.isNew ? earlier : []),
      ...[...pathsRevivedOnAbort(doc)].filter(
        (path) => !savedBefore.has(path) || earlier.includes(path),
      ),
    ].filter((path) => !own.some((other) => overlaps(other, path)));
    left.set(doc, new Map(paths.map((path) => [path, keyAt(doc, path)])));
  }
}
